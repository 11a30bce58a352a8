package feed

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"maps"
	"slices"
	"strings"

	"github.com/hhcluster/hhcluster/internal/input"
	"github.com/hhcluster/hhcluster/sketches"
	"github.com/hhcluster/hhcluster/sketches/catalog"
	"github.com/hhcluster/hhcluster/sketches/itemsets"
)

// ConfigFor completes the definition of a new stream with what its input implies.
func ConfigFor(c sketches.Config, o input.Options) sketches.Config {
	if o.GivesBaskets() {
		c.Algorithm = cmp.Or(c.Algorithm, itemsets.Name)
	}
	c.Grouped = c.Grouped || o.By != ""
	return c
}

// Plan is how one sender reads records for a list of streams.
type Plan struct {
	// Source says how to read. The caller may set its callbacks and limits. For a
	// plain stream it is all of the options.
	Source input.Options
	// Specs has one for each stream.
	Specs []input.Spec

	streams []Stream
}

// NewPlan joins the streams' input flags with those of a sender. A sender to a feed
// may say how its records are written and which field has their time, and may add
// conditions. The feed alone says what is counted.
func NewPlan(streams []Stream, sender input.Options) (*Plan, error) {
	if flag := sender.KeyFlag(); flag != "" && streams[0].Input != nil {
		return nil, fmt.Errorf("a feed's definition says what its streams count, so it takes no --%s; add a stream to the feed, or send to one stream by its full name", flag)
	}
	p := &Plan{Specs: make([]input.Spec, len(streams)), streams: streams}
	for i, s := range streams {
		o, err := s.options(sender)
		if err != nil {
			return nil, s.blame(err)
		}
		if p.Specs[i] = o.Spec(); i == 0 {
			p.Source = o
		} else if o.Format != p.Source.Format {
			return nil, fmt.Errorf("streams %q and %q would read the records in different formats; name the items of itemsets with field", streams[0].Name, s.Name)
		}
	}
	return p, nil
}

// The flags that say how records are written. All streams of a feed share them, since
// a record is parsed once. Those of layoutFlags make sense only together, so a
// sender that gives one replaces them all.
const (
	layoutFlags  = "format pattern log_format records delimiter header no_header"
	readingFlags = layoutFlags + " encoding decimal date_order strict"
)

func (s Stream) options(sender input.Options) (input.Options, error) {
	algorithm, config, err := catalog.Resolve(s.Config)
	if err != nil {
		return sender, err
	}
	o := sender
	if s.Input != nil {
		own := s.Input
		if sender.HasLayout() {
			own = maps.Clone(own)
			for name := range strings.FieldsSeq(layoutFlags) {
				own.Del(name)
			}
		}
		o.Where, o.Match, o.Exclude = slices.Clip(o.Where), slices.Clip(o.Match), slices.Clip(o.Exclude)
		if len(sender.Match) > 0 && own.Has("match") {
			return o, errors.New("it has a match of its own, which --match would widen; use --where or --exclude")
		}
		if err := o.SetAll(own); err != nil {
			return o, err
		}
		o.Time, o.Encoding = cmp.Or(sender.Time, o.Time), cmp.Or(sender.Encoding, o.Encoding)
		o.Decimal, o.DateOrder = cmp.Or(sender.Decimal, o.Decimal), cmp.Or(sender.DateOrder, o.DateOrder)
		o.Strict, o.Delete = o.Strict || sender.Strict, o.Delete || sender.Delete
		if o.Delete && !algorithm.Deletes {
			return o, fmt.Errorf("--delete: %w", sketches.ErrNoDeletes)
		}
		// One stream's refusal of a weight would cost the others the whole source.
		o.Unsigned = !algorithm.Deletes
	}
	if err := o.FitsGroups(config.Grouped); err != nil {
		return o, err
	}
	if o.Keys = algorithm.KeyRule(config); algorithm.Shape == sketches.Baskets {
		return o.ForItemsets()
	}
	return o, nil
}

func (s Stream) blame(err error) error {
	if s.Input == nil {
		return err
	}
	return fmt.Errorf("stream %q: %w", s.Name, err)
}

// Check says why those streams cannot make one feed.
func Check(streams []Stream) error {
	for _, s := range streams {
		for name := range strings.FieldsSeq(readingFlags) {
			if first := streams[0]; !slices.Equal(s.Input[name], first.Input[name]) {
				return fmt.Errorf("streams %q and %q differ in %s, but a feed reads each record once; give it at the top, for all streams", first.Name, s.Name, name)
			}
		}
		o, err := s.options(input.Options{})
		if err == nil {
			err = o.Check()
		}
		if err != nil {
			return s.blame(err)
		}
	}
	p, err := NewPlan(streams, input.Options{})
	if err != nil {
		return err
	}
	return p.Check()
}

// Check reports wrong usage, before anything is read.
func (p *Plan) Check() error { return p.Source.CheckEach(p.Specs) }

// Costly reports whether the stream's flags can make reading take far more memory
// or time than the size of the records suggests.
func (s Stream) Costly() bool {
	return slices.ContainsFunc([]string{"subsets", "cube", "match", "exclude", "where", "pattern"}, s.Input.Has)
}

// Read parses src once, and gives stream i's events to sinks[i], which has a sink for
// each goroutine. It returns a report for each stream, even with an error.
//
// A stream that src does not fit, as when a log lacks its field, gets a warning. That
// is an error only if no other stream counted anything either.
func (p *Plan) Read(ctx context.Context, src input.Source, sinks [][]input.Sink) ([]input.Report, error) {
	targets := make([]input.Target, len(p.Specs))
	for i := range targets {
		targets[i] = input.Target{Spec: p.Specs[i], Sinks: sinks[i], Warn: p.Source.Warn}
	}
	results := input.ReadEach(ctx, src, p.Source, targets...)
	counted := slices.ContainsFunc(results, func(r input.Result) bool { return r.Err == nil && r.Records > 0 })
	reports := make([]input.Report, len(results))
	var failure error
	for i, r := range results {
		switch {
		case r.Err == nil:
		case counted && !p.Source.Strict, p.Source.Pause.Paused():
			r.Problems = []string{fmt.Sprintf("stream %s got nothing: %v", p.streams[i].Name, Explain(r.Err))}
		case failure == nil:
			failure = r.Err
		}
		if counted {
			r.NoneKept = "" // A quiet day has no errors, and that needs no warning.
		}
		reports[i] = r.Report
	}
	return reports, failure
}
