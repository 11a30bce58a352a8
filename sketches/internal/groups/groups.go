// Package groups counts keys within groups, for frequent with Config.Grouped.
//
// It nests two Misra-Gries tables. The outer one counts the groups, under one floor.
// Each group in it has a table of keys with a floor of its own, so a large group's
// churn costs a small one nothing. A key's upper bound includes its group's slack,
// since whatever the group weighed while it was left out may have been that key.
//
// Neither table is kept live. Events pile up as they came, and [Rules.Fold] adds them
// to a summary, which is a plain run of bytes. Only then does it decide which groups
// stay and how many keys each keeps, so the keys of a light group are never even hashed.
// A stream is one summary and one pile, and so is each pane of a window.
//
// Weights, floors and debts all add up when summaries are joined, and so do the limits
// that a fold keeps them to. docs/algorithms.md has the argument.
package groups

import (
	"cmp"
	"fmt"

	"github.com/hhcluster/hhcluster/sketches"
	"github.com/hhcluster/hhcluster/sketches/internal/table"
)

const (
	// ownKeys is how many keys a group keeps however light it is, while that is promised.
	ownKeys = 100
	// fewKeys is how many a purge leaves if it can, so that a tie does not empty a list.
	fewKeys = 10

	defaultGroups = 1000
	// A window has hundreds of panes, each with its own groups.
	defaultWindowGroups = 100
	mostGroups          = 100_000

	// perEntry is about what a group or a key of ordinary length takes in a summary.
	perEntry = 24
)

// Complete fills in and checks the settings of groups.
func Complete(c sketches.Config) (sketches.Config, error) {
	c.Grouped = c.Grouped || c.MaxGroups != 0
	switch {
	case !c.Grouped:
	case c.MaxGroups < 0 || c.MaxGroups > mostGroups:
		return c, fmt.Errorf("--max-groups is %d; give a number from 1 to %d; a stream may have more groups than that, with wider bounds for the light ones", c.MaxGroups, mostGroups)
	case c.Window.Events > 0:
		return c, fmt.Errorf("groups take no window of a number of events, such as %v; use a time such as --window 1h", c.Window)
	case c.Window.IsZero():
		c.MaxGroups = cmp.Or(c.MaxGroups, defaultGroups)
	default:
		c.MaxGroups = cmp.Or(c.MaxGroups, defaultWindowGroups)
	}
	return c, nil
}

// Rules say how much the summaries of some slots keep.
type Rules struct {
	seed  uint64
	slots sketches.Range
	// width is 1/ε, and capacity the keys that all groups share by their weights.
	width, capacity int64
	maxGroups       int
	// aim is how many groups a crowded summary keeps, and favoured how many of those keep
	// ownKeys. Any summary also has room for aim keys, which its groups share evenly.
	aim, favoured int
}

// NewRules keeps that many times the slots' share of a stream's counters.
func NewRules(c sketches.Config, slots sketches.Range, shares float64) Rules {
	share := table.NewShare(c.Epsilon, slots, shares)
	// The heaviest groups do not fall evenly over the shards.
	favoured := min(c.MaxGroups, 2*c.MaxGroups*slots.Len()/sketches.Slots+4)
	return Rules{
		seed: c.Seed, slots: slots, width: table.Width(c.Epsilon), capacity: int64(share.Capacity),
		maxGroups: c.MaxGroups, aim: max(share.Aim, favoured), favoured: favoured,
	}
}

// Room is how many events are worth keeping as they came, rather than folding them.
func (r Rules) Room() int { return r.aim }

// MaxSize is about the most that a summary and its pile of events take.
func (r Rules) MaxSize() int64 {
	return perEntry * (ownKeys*int64(r.maxGroups) + 3*int64(r.aim) + 2*r.capacity)
}

// Part is a stretch of a stream: summaries, and the events that are in none of them.
type Part struct {
	Summaries [][]byte
	// Events has keys of sketches.AppendGrouped, and no floor.
	Events *table.Packed
}

// SlotOf is the slot of an event's key, which is that of its group.
func SlotOf(key []byte, seed uint64) int {
	group, _, _ := sketches.SplitGrouped(key)
	return sketches.SlotOf(sketches.Hash(group, seed))
}
