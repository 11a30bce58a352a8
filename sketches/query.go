package sketches

import (
	"fmt"
	"time"
)

// Query asks for the heaviest keys, for those over a threshold, or for named
// ones.
type Query struct {
	// K limits the answer to the K heaviest keys. Zero means 10, or no limit
	// when there is a threshold.
	K int
	// Support and MinCount are thresholds, as a share of the total and as a
	// count. With both, the higher applies.
	Support  Share
	MinCount int64
	// MinSize asks a stream of itemsets for only the sets of at least that many items.
	// Partial.Unlisted is then about those sets alone.
	MinSize int
	// Keys, if not empty, asks for just these keys, however light they are.
	Keys []string
	// Group, in its stored form, makes the query an ordinary one about the keys of that
	// group of a grouped stream. Without it, Keys and thresholds are about the groups.
	Group *string
	// Groups limits the groups that are listed, as K would, and K the keys of each.
	Groups int
	// Flat takes a grouped stream's groups for its keys: K limits them, and they list
	// no keys of their own. Any other stream ignores it.
	Flat bool
	// Last asks for only the latest part of a window.
	Last Window
	// Since and Until ask a time window for the range that includes Since and leaves out
	// Until, or for its nearest edges. With Until, Last is the length of the range.
	Since, Until Instant
	// Trend ranks keys by their change from a baseline: the span just before, or the one
	// Ago earlier. Thresholds are then about the change. With no span given, the span is
	// the longest that leaves room for its baseline.
	Trend Trend
	Ago   time.Duration
	// Series also asks for the total and the rows' counts step by step. The window chooses
	// a Step that is zero. Totals leaves out all keys, and costs next to nothing.
	Series bool
	Step   time.Duration
	Totals bool
	// Now is the wall clock in Unix milliseconds, by which a time window slides
	// between writes. Whoever asks the synopses sets it.
	Now int64
	// End, if set, makes a time window that is cut by key end no earlier than that,
	// and begin on an edge that all its shards have. See merge.Settle.
	End *int64
	// Ticket is the same in all rounds of one query, for whoever keeps Partial.Again.
	Ticket uint64
}

// HasThreshold reports whether q asks for every key over a threshold.
func (q Query) HasThreshold() bool { return q.MinCount > 0 || !q.Support.IsZero() }

// Threshold is the least count that q asks for in a stream of that total. It
// is at least 1, since a key that weighs nothing is not heavy.
func (q Query) Threshold(total int64) int64 { return max(1, q.MinCount, q.Support.Of(total)) }

// Limit is the most rows that q asks for, or 0 for no limit.
func (q Query) Limit() int {
	if q.K == 0 && !q.HasThreshold() && len(q.Keys) == 0 {
		return 10
	}
	return q.K
}

// Row is one key with its bounds: Lower <= Count <= Upper.
type Row struct {
	Key                 string
	Count, Lower, Upper int64
	// Track is set for a series or a trend.
	Track *Track
	// Within is set if Key is a group, and the query Nests.
	Within *GroupKeys
}

// Partial is the answer for some of a stream's slots.
type Partial struct {
	// Total is the net weight in those slots.
	Total int64
	// Shared means that Total is instead the weight of the whole stream, as far as
	// this shard has seen it. Shared totals are not added up: the highest is used.
	Shared bool
	// Window is the span that a windowed answer covers. If the span begins inside
	// a pane whose events have unequal weights, its true weight is not known
	// exactly: it is from Total to Total plus Leeway. So it is for a Query.Group
	// that has been left out at times.
	Window *Extent
	Leeway int64
	// Timeline is set if the query HasTimeline.
	Timeline *Timeline
	// Unsettled means that the parts joined here are for different spans, so that
	// nothing holds but Window.To, the latest of their ends.
	Unsettled bool
	// Forgot, if not zero, is the end of an earlier replay that reached into the span,
	// and whose events were dropped. All shards must have the same.
	Forgot int64
	// Again is set in a shard's answer to a Query.End. It answers for a later End from
	// the window as it was, whatever has been written since.
	Again func(end int64) (Partial, error) `msgpack:"-"`
	// Rows holds, in any order, every key of those slots that may belong in
	// the whole answer; for Query.Keys, each key that lies in those slots.
	Rows []Row
	// Unlisted is the most that a key of those slots outside Rows can weigh.
	Unlisted int64
	// Risk is the probability that some bound here is wrong. Risks add up.
	Risk float64
	// Cells is this part's share of a table that is summed over all parts.
	// Zeros at its end may be left out.
	Cells []int64
	// Spilled is the most that any one key has had left out of Spilled batches.
	Spilled int64
	// Groups is a number of groups that those slots have at least. It may be left at
	// zero if the answer is exact.
	Groups int64
	// Slots is how many slots the answer covers, which tells Finish whether
	// Cells is the whole sum.
	Slots int
	// Unsound means that an assumption behind the bounds is known to be
	// false, so that no row is certain. Warnings says which.
	Unsound  bool
	Warnings []string
}

// Check says what is wrong, if anything, with asking q of a synopsis that has
// the completed Config c.
func (q Query) Check(c Config) error {
	if err := q.checkGroups(c); err != nil {
		return err
	}
	if err := q.checkMinSize(c); err != nil {
		return err
	}
	if err := q.checkTimeline(c); err != nil {
		return err
	}
	switch last, whole := q.Last, c.Window; {
	case last.IsZero():
	case whole.IsZero():
		return fmt.Errorf("--last asks for a part of a window, and there is none; leave it out, or count with --window %v", last)
	case last.Events < 0, last.Duration < 0, last.Duration%time.Millisecond != 0:
		return fmt.Errorf("--last %v is not a length; give whole milliseconds or events, above 0", last)
	case last.Events > 0 && whole.Events == 0:
		return fmt.Errorf("--last %d is a number of events, and the window is a time; give a time of up to %v", last.Events, whole)
	case last.Duration > 0 && whole.Duration == 0:
		return fmt.Errorf("--last %v is a time, and the window is a number of events; give a number of up to %v", last, whole)
	case last.Events > whole.Events, last.Duration > whole.Duration:
		return fmt.Errorf("--last %v is longer than the window; give at most %v", last, whole)
	case c.Fixed && last != whole:
		return fmt.Errorf("a --fixed window answers only for all of its %v events; leave out --last, or count without --fixed", whole)
	}
	return nil
}

func (q Query) checkMinSize(c Config) error {
	switch {
	case q.MinSize == 0:
	case q.MinSize < 0:
		return fmt.Errorf("--min-size %d is not a number of items; give 1 or more", q.MinSize)
	case c.MaxSize == 0:
		return fmt.Errorf("--min-size is for sets of items, and %s counts keys; leave it out, or count with --algorithm itemsets", c.Algorithm)
	case q.MinSize > c.MaxSize:
		return fmt.Errorf("--min-size %d is over --max-size %d, so no such set is counted; give at most %d", q.MinSize, c.MaxSize, c.MaxSize)
	case len(q.Keys) > 0:
		return fmt.Errorf("--min-size %d chooses which sets are listed, and the query names its own; leave it out", q.MinSize)
	}
	return nil
}
