package panes

import (
	"fmt"
	"slices"

	"github.com/hhcluster/hhcluster/sketches"
	"github.com/hhcluster/hhcluster/sketches/internal/window"
)

// Detach copies the panes' headers. Their bytes are only ever appended to.
func (c *counted) Detach(q sketches.Query) func() (sketches.Partial, error) {
	span := sketches.Extent{From: max(0, c.head-q.Last.Events), To: c.head}
	panes, seed := slices.Clone(c.panes[c.firstAfter(span.From):]), c.seed
	return func() (sketches.Partial, error) {
		var t window.Tally
		for i := range panes {
			if s := &panes[i]; s.from < span.From {
				s.addAfter(span.From, &t, seed)
			} else {
				t.Unpack(&s.entries, seed)
				t.Total += s.weight
			}
		}
		p := t.Answer(q, seed)
		if p.Window = &span; t.Leeway > 0 {
			p.Warnings = append(p.Warnings, fmt.Sprintf("these events have unequal weights, and their total may be up to %d more than shown; the keys' bounds hold", t.Leeway))
		}
		return p, nil
	}
}

// addAfter adds to an empty tally what the pane holds after a position.
func (s *stretch) addAfter(position int64, t *window.Tally, seed uint64) {
	type share struct{ sure, doubtful int64 }
	shares := make([]share, s.entries.Len()-everyKey)
	s.eachRun(func(r run) {
		switch to := &shares[r.key-everyKey]; {
		case r.last <= position:
		case r.first > position:
			to.sure += r.weight
		case s.uneven:
			to.doubtful += r.weight
		default:
			// Each side has one of its ends, and holds no more than it is long.
			least, most := max(1, r.weight-(position-r.first+1)), min(r.weight-1, r.last-position)
			to.sure, to.doubtful = to.sure+least, to.doubtful+max(most-least, 0)
		}
	})
	t.Floor, t.Total, t.Leeway = s.entries.Floor, shares[0].sure, shares[0].doubtful
	if !s.uneven {
		t.Total = s.to - position
	}
	s.entries.Each(func(key []byte, _, debt int64) {
		shares = shares[1:]
		if share := shares[0]; share.sure+share.doubtful > 0 || debt > 0 {
			at := t.Place(key, sketches.Hash(key, seed))
			e := &t.Entries()[at]
			e.Weight, e.Debt = e.Weight+share.sure, e.Debt+debt-share.doubtful
		}
	})
}
