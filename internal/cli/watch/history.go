package watch

import (
	"slices"
	"time"

	"github.com/hhcluster/hhcluster/internal/cli/render"
	"github.com/hhcluster/hhcluster/merge"
)

// span is how far back rates and changes in rank look. Events arrive in
// batches, so the difference of two successive answers would jump about.
const span = 5 * time.Second

// rowKey tells a key of several fields from a plain one with the same text.
type rowKey struct {
	text  string
	tuple bool
}

func keyOf(item merge.Item) rowKey { return rowKey{item.Key, len(item.Parts) > 0} }

type sample struct {
	merge.Answer
	at    time.Time
	ranks map[rowKey]int
}

// history is the recent answers, oldest first.
type history []sample

// add keeps the samples that cover span, and always the one before a.
func (h *history) add(a merge.Answer, at time.Time) {
	s := sample{a, at, make(map[rowKey]int, len(a.Items))}
	for rank, item := range a.Items {
		s.ranks[keyOf(item)] = rank
	}
	// A shard that goes or comes back is no change in the stream.
	if len(*h) > 0 && !slices.Equal(h.latest().MissingShards, a.MissingShards) {
		*h = nil
	}
	for len(*h) > 1 && at.Sub((*h)[1].at) >= span {
		*h = slices.Delete(*h, 0, 1)
	}
	*h = append(*h, s)
}

func (h history) latest() sample { return h[len(h)-1] }

// totalRate is the total's change in a second, once there are two samples.
func (h history) totalRate() (rate float64, ok bool) {
	if len(h) < 2 {
		return 0, false
	}
	return perSecond(h[0].Total, h.latest().Total, h.latest().at.Sub(h[0].at)), true
}

// changes has one entry for each item of the latest answer.
func (h history) changes() []render.Change {
	now := h.latest()
	changes := make([]render.Change, len(now.Items))
	for rank, item := range now.Items {
		c := &changes[rank]
		if was, listed := h[0].ranks[keyOf(item)]; listed {
			c.Places = was - rank
		} else {
			c.New = len(h[0].Items) > 0
		}
		for _, old := range h[:len(h)-1] {
			if was, known := old.find(item); known {
				c.Rate, c.Measured = perSecond(was.Count, item.Count, now.at.Sub(old.at)), true
				c.Rough = was.Lower != was.Upper || item.Lower != item.Upper
				break
			}
		}
	}
	return changes
}

// find gives what s knows of item's key: nothing if it is unlisted, unless no
// unlisted key has any weight.
func (s sample) find(item merge.Item) (was merge.Item, known bool) {
	if rank, listed := s.ranks[keyOf(item)]; listed {
		return s.Items[rank], true
	}
	return merge.Item{}, s.UnlistedMax == 0
}

func perSecond(from, to int64, d time.Duration) float64 {
	change := float64(to - from)
	if (from < 0) != (to < 0) { // which could wrap
		change = float64(to) - float64(from)
	}
	return change / max(d, time.Millisecond).Seconds()
}
