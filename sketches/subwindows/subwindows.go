// Package subwindows is the two count windows of Nie and Lu (2006).
//
// A sub-window is a Misra-Gries table of every event since it opened. New ones
// open at fixed steps, and a query reads the youngest that covers its span. A
// fixed window has one step. Otherwise there is a level for each step of 1, 2,
// 4 and so on; where levels open a sub-window at one event, they share it.
//
// The paper's estimate can exceed the true count, since the sub-window also
// holds up to a step of older events. That overhang is taken off each lower
// bound here. It and the table's floor get half of ε each.
package subwindows

import (
	"cmp"
	"errors"
	"fmt"
	"math/bits"

	"github.com/hhcluster/hhcluster/sketches"
	"github.com/hhcluster/hhcluster/sketches/internal/table"
	"github.com/hhcluster/hhcluster/sketches/internal/window"
)

const (
	defaultEpsilon = 0.01
	maxLength      = 1 << 60
	// perCounter is about what a counter takes, with a key of ordinary length.
	perCounter = 24
)

// Algorithm describes subwindows.
func Algorithm() sketches.Algorithm {
	a := sketches.Algorithm{
		Name:       "subwindows",
		Unweighted: true,
		Takes:      []string{"epsilon", "confidence", "window", "fixed"},
		Complete:   complete,
		MaxSize:    maxSize,
	}
	a.New = func(c sketches.Config, home sketches.Home) sketches.Synopsis {
		return window.New(a, c, home, func() window.State { return &state{plan: planOf(c), seed: c.Seed} })
	}
	return a
}

func complete(c sketches.Config) (sketches.Config, error) {
	switch w := c.Window; {
	case w.Duration > 0:
		return c, fmt.Errorf("subwindows counts events, not time; use --algorithm frequent --window %v, or a number such as --window 1000000", w)
	case w.Events == 0:
		return c, errors.New("subwindows needs a window; add a number of events, such as --window 1000000")
	case w.Events > maxLength:
		return c, errors.New("the window is too long; give at most 2^60 events")
	}
	c.Epsilon = cmp.Or(c.Epsilon, defaultEpsilon)
	c, err := table.Complete(c)
	if err != nil {
		return c, err
	}
	return c, window.Fits(c, maxSize)
}

func maxSize(c sketches.Config) int64 {
	p := planOf(c)
	return perCounter * (min(p.allCounters(), 1<<56) + p.buffer())
}

// plan says which sub-windows exist.
type plan struct {
	length int64
	fixed  bool
	// counters is 2/ε: the size of a table, and the least steps in a span.
	counters int64
	// step is the longest step.
	step int64
}

func planOf(c sketches.Config) plan {
	p := plan{length: c.Window.Events, fixed: c.Fixed, counters: table.Width(c.Epsilon / 2)}
	if p.step = max(1, p.length/p.counters); !p.fixed {
		p.step = 1 << (bits.Len64(uint64(p.step)) - 1)
	}
	return p
}

// stepAt is the step between the sub-windows of that age, or 0 if they have
// expired. A step serves spans of fewer than 2*counters steps, and one more
// step of overhang.
func (p plan) stepAt(age int64) int64 {
	if age >= p.length+p.step {
		return 0
	}
	if p.fixed {
		return p.step
	}
	return min(p.step, 1<<bits.Len64(uint64(age/(2*p.counters+1))))
}

// allCounters bounds the counters of all sub-windows together.
func (p plan) allCounters() int64 {
	windows := p.length/p.step + 1
	if !p.fixed {
		windows += (p.counters + 1) * int64(bits.Len64(uint64(p.step))-1)
	}
	return windows * min(p.counters, p.length+p.step)
}

// buffer is how many events wait, to be fed to all sub-windows as one table.
func (p plan) buffer() int64 { return min(max(p.allCounters()/4, 64), 1<<18) }
