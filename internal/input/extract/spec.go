// Package extract turns records into events: keys, weights and times.
//
// A [Spec] says which, a [Plan] is a spec that has been checked, and an
// [Extractor] applies a plan to one [record.Block] after another. It keeps its
// own [Tally] of bad records and never changes a block's records, so several can
// read one block, and a record that one cannot use still counts in the others.
// It knows nothing of formats.
package extract

import (
	"cmp"
	"errors"
	"fmt"
	"slices"

	"github.com/hhcluster/hhcluster/internal/input/problem"
	"github.com/hhcluster/hhcluster/internal/input/record"
	"github.com/hhcluster/hhcluster/sketches"
)

// maxFields bounds the parts of a key, and so how far keys can outgrow the
// text that they came from.
const maxFields = 64

// Spec says which events to make of a record. The zero value makes one whose
// key is the whole record.
type Spec struct {
	// Fields make the key; with none it is the whole record.
	Fields []string
	// By is the field that names the event's group. Keys are then those of
	// sketches.AppendGrouped.
	By string
	// Weight is the field that holds the weight; without it every weight is 1.
	Weight string
	// Time is the field that fills Events.Clocks, in Unix milliseconds.
	Time string
	// Subsets, if positive, makes an event of every so many of a record's items
	// or fields. Cube makes one of every non-empty set of its fields.
	Subsets int
	Cube    bool
	// Items makes one event of all of Fields, written as in a subset: column=value.
	Items bool
	// A record counts if one of Match, if any, matches it and none of Exclude.
	Match, Exclude []string
	// Where has conditions on fields, which must all hold too.
	Where []string
	// Delete negates every weight.
	Delete bool
	// Keys, if set, gives the form in which a key is counted. An error makes the
	// record a bad one. Calls may be concurrent.
	Keys sketches.KeyRule
	// MaxKeyLen, if positive, replaces sketches.MaxKeyLen.
	MaxKeyLen int
	// Unsigned makes a record with a negative weight a bad one.
	Unsigned bool
}

// Expands reports whether a record's events are subsets, which may far outgrow it.
func (s *Spec) Expands() bool { return s.Subsets > 0 || s.Cube || s.Items }

// Plan is a Spec that has been checked. It does not change while a source is
// read, so extractors can share it.
type Plan struct {
	Spec
	// fields are the key's, then the group's, the weight's and the time's, if any. Those
	// are the first counted. One for each of conditions follows.
	fields     []record.Field
	counted    int
	conditions []condition
	// transforms has those of each field, up to the last field that has any.
	transforms [][]transform
	filter     func(text []byte) bool // nil if every record counts
	// steps is what the expressions cost together, and done cuts them short.
	steps int
	done  <-chan struct{}
}

// Reset makes p the plan for s, and reports wrong usage. Once done is closed
// the plan chooses records wrongly, and its events must be discarded.
func (p *Plan) Reset(s Spec, done <-chan struct{}) error {
	s.MaxKeyLen = cmp.Or(s.MaxKeyLen, sketches.MaxKeyLen)
	if len(s.Fields) > maxFields {
		*p = p.Emptied()
		return fmt.Errorf("--field names %d fields; a key has at most %d", len(s.Fields), maxFields)
	}
	*p = Plan{Spec: s, fields: p.fields[:0], done: done}
	for _, name := range s.Fields {
		p.addField("field", name, 0, len(name), record.Text)
	}
	if s.By != "" {
		p.addField("by", s.By, 0, len(s.By), record.Text)
	}
	if s.Weight != "" {
		p.addField("weight", s.Weight, 0, len(s.Weight), record.Number)
	}
	if s.Time != "" {
		p.addField("time", s.Time, 0, len(s.Time), record.Time)
	}
	if p.counted = len(p.fields); len(s.Where) > maxConditions {
		return fmt.Errorf("--where is given %d times; the limit is %d", len(s.Where), maxConditions)
	}
	for _, text := range s.Where {
		if err := p.addCondition(text); err != nil {
			return err
		}
	}
	return cmp.Or(p.checkSubsets(), p.compileFilter())
}

// addField adds the field that lies from start to end of a flag's value.
func (p *Plan) addField(flag, value string, start, end int, t record.Type) {
	f, steps := parseField(flag, value, start, end, t)
	if len(steps) > 0 {
		p.transforms = append(append(p.transforms, make([][]transform, len(p.fields)-len(p.transforms))...), steps)
	}
	p.fields = append(p.fields, f)
}

// Fault is the error in the plan's transforms, if any, for a source in which no
// name can hold a |.
func (p *Plan) Fault() error {
	for i := range p.fields {
		if err := p.fields[i].Fault; err != nil {
			return err
		}
	}
	return nil
}

// Emptied is a plan with nothing of p but its memory, for a later Reset.
func (p *Plan) Emptied() Plan { return Plan{fields: p.fields[:0]} }

func (p *Plan) checkSubsets() error {
	switch n := len(p.Fields); {
	case p.Subsets < 0 || p.Subsets > maxFields:
		return fmt.Errorf("--subsets takes a size from 1 to %d", maxFields)
	case p.Subsets > 0 && p.Cube:
		return errors.New("give --subsets or --cube, not both; --cube counts the subsets of every size")
	case !p.Expands(), p.Items:
	case n > 0 && p.Subsets > n:
		return fmt.Errorf("--subsets %d needs at least that many fields, and --field names %d", p.Subsets, n)
	case p.tooManySubsets(n):
		return fmt.Errorf("%d fields %s", n, overSubsetLimit())
	case len(slices.Compact(slices.Sorted(slices.Values(p.Fields)))) < n:
		return errors.New("--field names a field twice, so its subsets would count twice")
	}
	return nil
}

// Want is what the plan needs of each record.
func (p *Plan) Want() record.Want {
	w := record.Want{Fields: p.fields, Names: p.Expands()}
	switch {
	case len(p.Fields) > 0:
	case p.Expands():
		w.Rest = p.checkWidth
	default:
		w.Content = true
	}
	return w
}

// checkWidth says what is wrong with making subsets of n columns.
func (p *Plan) checkWidth(n int) error {
	switch {
	case p.tooManySubsets(n):
		return problem.Malformed("its %d columns %s", n, overSubsetLimit())
	case n < max(1, p.Subsets):
		return problem.Malformed("its columns, %d, are too few for such subsets; check --delimiter", n)
	}
	return nil
}

// TakeFilter hands over the choice of records by their text, for use as
// record.Block.Filter. It is nil if every record counts.
func (p *Plan) TakeFilter() (filter func(text []byte) bool) {
	filter, p.filter = p.filter, nil
	return filter
}

// measures is the group's, the weight's and the time's fields, those that are wanted.
func (p *Plan) measures() []record.Field { return p.fields[len(p.Fields):p.counted] }

// plain reports whether every record counts once, with its key as it stands.
func (p *Plan) plain() bool {
	return len(p.fields) == len(p.Fields) && p.transforms == nil && !p.Expands() && p.filter == nil && p.Keys == nil && p.MaxKeyLen >= sketches.MaxKeyLen
}
