package iceberg

import (
	"errors"
	"sync"

	"github.com/hhcluster/hhcluster/sketches"
	"github.com/hhcluster/hhcluster/sketches/concise"
)

// minSample lets even the least memory hold a few of the longest keys.
const minSample = 4 * sketches.MaxKeyLen

var errOverfull = errors.New("the sample does not fit")

// plans is the search's plan, and those that halving it gives.
type plans struct {
	mu         sync.Mutex
	byHalvings []concise.Plan
}

func (p *plans) halved(times int) concise.Plan {
	p.mu.Lock()
	defer p.mu.Unlock()
	for len(p.byHalvings) <= times {
		p.byHalvings = append(p.byHalvings, p.byHalvings[len(p.byHalvings)-1].Halved())
	}
	return p.byHalvings[times]
}

// sampler keeps a concise sample of one part in memory. If that outgrows its
// room, it halves the sample when refining, and otherwise gives up.
type sampler struct {
	run      *run
	room     int
	coins    concise.Coins
	halvings int
	plan     concise.Plan
	tally    tally
}

func (s *sampler) reset(r *run, room int, coins concise.Coins) {
	s.run, s.room, s.coins, s.halvings, s.plan = r, max(room, minSample), coins, 0, r.plans.halved(0)
	s.tally.reset()
}

func (s *sampler) add(key []byte, weight int64) error {
	if !s.plan.Exact() {
		weight = s.plan.Draw(weight, &s.coins)
	}
	if weight == 0 {
		return nil
	}
	s.tally.add(key, uint32(sketches.Hash(key, s.run.Config.Seed)), weight)
	for s.tally.size() > s.room {
		if !s.run.Refine {
			return errOverfull
		}
		s.halvings++
		s.plan = s.run.plans.halved(s.halvings)
		s.tally.thin(s.coins.Halve)
	}
	return nil
}

// submit offers the sample's keys for the report.
func (s *sampler) submit(to *judge) error {
	to.use(s.halvings)
	for i, e := range s.tally.entries {
		if err := to.offer(s.tally.key(i), e.count); err != nil {
			return err
		}
	}
	return nil
}
