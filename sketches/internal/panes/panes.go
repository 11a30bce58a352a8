// Package panes puts a sliding window over frequent and hcount.
//
// A window is a row of disjoint panes, each a summary of its own stretch of
// the stream. An event goes into one pane. Neighbours merge as they age, so the
// number of panes grows with the logarithm of the window's length, and a query
// merges those that it covers.
//
// A time window follows the wall clock that the caller gives it, in
// Batch.Arrival and Query.Now, or else the times of its events.
//
// A time window that is cut by key has a row of panes on each shard. Each shard
// runs the same clock, over its own events and the marks that stand for the
// others'. Its panes keep to the cells of window.Cell, so that all can begin an
// answer at the same edge. A window of release 1 differs in little else: it has all
// slots, and its cells are powers of two.
package panes

import (
	"cmp"
	"fmt"
	"slices"
	"time"

	"github.com/hhcluster/hhcluster/sketches"
	"github.com/hhcluster/hhcluster/sketches/hcount"
	"github.com/hhcluster/hhcluster/sketches/internal/window"
)

const (
	defaultEpsilon = 0.001
	// perEntry is about what a packed entry takes, with a key of ordinary length.
	perEntry = 24
	// perPane is about what an empty pane takes.
	perPane = 128
)

// HCount is hcount, which here also takes a time window.
func HCount() sketches.Algorithm {
	return over(hcount.Algorithm(), newGrids)
}

// over returns an algorithm that is plain itself unless its Config has a window.
func over(plain sketches.Algorithm, newCounter func(sketches.Config, sketches.Range) counter) sketches.Algorithm {
	a := plain
	a.Takes = append(slices.Clone(plain.Takes), "window")
	a.MaxSize = func(c sketches.Config) int64 {
		switch {
		case c.Window.Events > 0:
			return newCounted(c).maxSize()
		case c.Window.Duration > 0:
			return maxPanes(c)*(perPane+newCounter(c, sketches.AllSlots()).paneSize()) + plain.MaxSize(c)
		}
		return plain.MaxSize(c)
	}
	a.Complete = func(c sketches.Config) (sketches.Config, error) {
		if c.Window.IsZero() {
			return plain.Complete(c)
		}
		c, err := complete(plain, c)
		if err != nil {
			return c, err
		}
		// A definition is judged alike wherever it is placed, and so by every release.
		whole := c
		whole.Spread = false
		return c, window.Fits(whole, a.MaxSize)
	}
	a.New = func(c sketches.Config, home sketches.Home) sketches.Synopsis {
		switch {
		case c.Window.Events > 0:
			return window.New(a, c, home, func(sketches.Range) window.State { return newCounted(c) })
		case c.Window.Duration > 0:
			return window.New(a, c, home, func(slots sketches.Range) window.State { return newTimed(c, home, newCounter(c, slots)) })
		}
		return plain.New(c, home)
	}
	return a
}

func complete(plain sketches.Algorithm, c sketches.Config) (sketches.Config, error) {
	switch w := c.Window; {
	case w.Events > 0 && plain.Deletes:
		return c, fmt.Errorf("%s takes no window of a number of events; use --algorithm frequent --window %v, or a time such as --window 1h", plain.Name, w)
	case c.Keys == sketches.IntKeys:
		return c, fmt.Errorf("a window keeps its own candidate keys, so it takes no --keys int; use --algorithm %s --window %v", plain.Name, w)
	case w.Duration%time.Millisecond != 0:
		return c, fmt.Errorf("a window of %v is too fine; give whole milliseconds", w.Duration)
	case c.Width == 0:
		c.Epsilon = cmp.Or(c.Epsilon, defaultEpsilon)
	}
	return plain.Complete(c)
}
