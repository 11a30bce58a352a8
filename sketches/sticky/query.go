package sticky

import (
	"fmt"
	"math"

	"github.com/hhcluster/hhcluster/sketches"
	"github.com/hhcluster/hhcluster/sketches/internal/pick"
)

// Query answers for the synopsis's slots, for merge.Finish to complete. Upper
// bounds are generous, and Unlisted is only what was counted of a key. Cells
// has the synopsis's total at the place of its level, unless it missed nothing.
func (s *synopsis) Query(q sketches.Query) (sketches.Partial, error) {
	t, total := &s.summary.Table, s.summary.Total()
	entries, slack := t.Entries(), total
	for i := range entries {
		slack -= entries[i].Weight
	}
	// The chance of 64r misses in a row is e^-64, too small to state.
	if level := s.coin.level + 6; slack>>level > 0 {
		slack = 1 << level
	}
	p := pick.New(q, total, slack)
	for i := range entries {
		e := &entries[i]
		p.Offer(t.Key(e), e.Weight, e.Weight, e.Weight+slack)
	}
	partial := p.Partial(s.config.Seed, s.slots, func(key []byte, hash uint64) (count, lower, upper int64) {
		if e := t.Find(key, hash); e != nil {
			count = e.Weight
		}
		return count, count, count + slack
	})
	if partial.Unlisted -= slack; slack > 0 {
		partial.Cells = make([]int64, maxLevel+1)
		partial.Cells[s.coin.level] = total
	}
	return partial, nil
}

// finish adds to every bound the most that any key has been missed by.
func finish(c sketches.Config, q sketches.Query, p *sketches.Partial) error {
	if len(p.Cells) == 0 {
		return nil
	}
	if len(p.Cells) != maxLevel+1 {
		return fmt.Errorf("%w: the answer has %d sampling rates", sketches.ErrCorrupt, len(p.Cells))
	}
	risk := 1 - c.Confidence
	// The schedule sees to it that this ends at or below εN.
	slack, high := int64(0), p.Total
	for slack < high {
		if middle := slack + (high-slack)/2; chanceOver(p.Cells, middle) <= risk {
			high = middle
		} else {
			slack = middle + 1
		}
	}
	for i := range p.Rows {
		r := &p.Rows[i]
		r.Upper = r.Lower + min(r.Upper-r.Lower, slack)
	}
	p.Unlisted += min(slack, p.Total-p.Unlisted)
	if q.Limit() == 0 && len(q.Keys) == 0 {
		// A shard left out only what its own bounds put under the threshold, and
		// at a low rate those are the tighter ones.
		p.Unlisted = min(p.Unlisted, max(slack, q.Threshold(p.Total)-1))
	}
	p.Risk += risk
	return nil
}

// chanceOver is the chance that some key was missed more than slack times. Only
// one that weighs more can be, and a shard of weight n has n/(slack+1) at most.
func chanceOver(weightByLevel []int64, slack int64) (chance float64) {
	run := float64(slack) + 1
	for level, weight := range weightByLevel {
		chance += float64(weight) / run * math.Exp(run*math.Log1p(-math.Ldexp(1, -level)))
	}
	return chance
}
