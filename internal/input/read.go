package input

import (
	"cmp"
	"context"
	"errors"
	"io"
	"slices"
	"sync"
	"sync/atomic"

	"github.com/hhcluster/hhcluster/internal/input/decode"
	"github.com/hhcluster/hhcluster/internal/input/extract"
	"github.com/hhcluster/hhcluster/internal/input/format"
	"github.com/hhcluster/hhcluster/internal/input/record"
	"github.com/hhcluster/hhcluster/sketches"
)

// Sink takes events. It may read them only until Add returns.
type Sink interface {
	Add(*sketches.Events) error
}

// Read gives each record of src to one of the sinks, each of which has its own
// goroutine. A single sink gets them in order, on the caller's goroutine. The
// same regular file and number of sinks always give each sink the same blocks;
// from a pipe, lines are passed on as soon as they are whole.
//
// Bad records are skipped and reported; with o.Strict, or if no record fits,
// they are an error. After an error the sinks may have had some of the events.
// No sink is called once Read has returned, but unless src is Direct a read of
// an idle pipe may still be pending, and what it brings is dropped.
func Read(ctx context.Context, src Source, o Options, sinks ...Sink) (Report, error) {
	return read(ctx, src, o, defaultSizes(), sinks)
}

func read(ctx context.Context, src Source, o Options, s sizes, sinks []Sink) (Report, error) {
	var results [1]Result
	var untimed string
	if o.OwnTime && o.Time == "" {
		o.Time, untimed = ownTime(ctx, src, o)
	}
	readEach(ctx, src, &o, s, []Target{{Spec: o.Spec(), Sinks: sinks, Warn: o.Warn}}, results[:])
	if untimed != "" && results[0].Records > 0 {
		results[0].Doubts = append(results[0].Doubts, untimed)
	}
	return results[0].Report, results[0].Err
}

// Target is one use of a source: which events to make, and where they go.
type Target struct {
	Spec Spec
	// Sinks has one for each goroutine, so all targets must have equally many.
	Sinks []Sink
	// Warn is Options.Warn for this target.
	Warn func(warning string)
}

// Result is what Read would return for one target.
type Result struct {
	Report
	Err error
	// GaveUp means that Err is a line below which no record can be read, such as a header that lacks a field.
	GaveUp bool
}

// ReadEach is Read for several targets, and returns a result for each. It decodes
// and parses the source once. Of o it uses only what says how to read the source:
// the targets take the place of o.Spec and o.Warn.
//
// One layout is detected, from the fields of all targets together. A header is
// then no record, and a line that is not valid in the format is bad, even for a
// target that counts whole records. Otherwise the targets are independent: a
// record that one cannot use, or a name that the source lacks, costs the others
// nothing. What stops the reading is an error for all: wrong usage, a failure of
// the source or of any sink, or a bad record under o.Strict.
func ReadEach(ctx context.Context, src Source, o Options, targets ...Target) []Result {
	results := make([]Result, len(targets))
	if len(targets) > 0 {
		readEach(ctx, src, &o, defaultSizes(), targets, results)
	}
	return results
}

// reading is one reading of one source.
type reading struct {
	name     string
	hint     hint
	sizes    sizes
	decoding decode.Options
	request  format.Request
	// layout is nil while it depends on content that has not been seen.
	layout *format.Layout
	// piece means that the source is a Piece, whose start is not a text's.
	piece bool
	// filter, if set, chooses the records for all targets before they are parsed.
	filter func(text []byte) bool

	strict   bool
	inOrder  bool
	progress func(bytes int64)
	overlong func(start []byte)
	// live means that someone waits for each record of a pipe, and for warnings.
	live  bool
	pause *Pause

	targets []target
	workers []*worker
	// dealt means that a dealer was started, which may outlive the reading.
	dealt bool
	// resumed is the dealer of the reading that paused before this one, if any.
	resumed *dealer
}

// target is what the workers share of one Target.
type target struct {
	plan extract.Plan
	warn func(warning string)
	// made counts the bytes of subsets, and warned the problems told early.
	made, warned atomic.Int64
}

// readings spares a small request most of its allocations.
var readings = sync.Pool{New: func() any { return new(reading) }}

func readEach(ctx context.Context, src Source, o *Options, s sizes, targets []Target, results []Result) {
	r := readings.Get().(*reading)
	defer r.release()
	if o.Pause.Paused() {
		r.resumed, o.Pause.dealer = o.Pause.dealer, nil
	}
	if err := cmp.Or(checkSinks(targets), r.plan(o, targets, ctx.Done())); err != nil {
		for i := range results {
			results[i].Err = err
		}
		return
	}
	if r.sizes = s; src.hint().json {
		r.request.ExpectJSON()
	}
	err := r.readSource(ctx, src, o, targets)
	if archive, ok := errors.AsType[*decode.ArchiveError](err); ok {
		r.readArchive(ctx, src, archive, o, targets, results)
		return
	}
	r.conclude(err, results)
}

// readSource gives r new workers, and returns what run does.
func (r *reading) readSource(ctx context.Context, src Source, o *Options, targets []Target) error {
	r.name, r.hint, r.layout = src.label(), src.hint(), src.layout
	if r.piece = r.layout != nil; !r.piece {
		r.layout = r.request.Fixed()
	}
	r.decoding.Msgpack, r.decoding.MaxRecord = r.hint.msgpack, r.sizes.record
	if o.Encoding == "" && r.hint.charset != "" {
		r.decoding.Charset, _ = decode.FindCharset(r.hint.charset) // One that is unknown is no hint.
	}
	for i := range targets[0].Sinks {
		r.workers = append(r.workers, newWorker(ctx, r, targets, i))
		r.workers[i].line = src.line
	}
	return r.run(ctx, src, o.Live)
}

func checkSinks(targets []Target) error {
	for i := range targets {
		switch n := len(targets[i].Sinks); {
		case n == 0:
			return errors.New("input: Read needs a sink")
		case n != len(targets[0].Sinks):
			return errors.New("input: all targets need the same number of sinks")
		}
	}
	return nil
}

// plan gives each stage its share of the options, and reports wrong usage.
func (r *reading) plan(o *Options, targets []Target, done <-chan struct{}) error {
	r.strict, r.inOrder, r.progress, r.overlong, r.pause = o.Strict, o.InOrder, o.Progress, o.Overlong, o.Pause
	r.decoding = decode.Options{Chosen: o.Encoding != "", MaxBytes: o.MaxBytes, OTLP: o.IsOTLP()}
	r.decoding.Messages = o.Carrier != "" && !r.decoding.OTLP
	written, spellingErr := o.formatOptions()
	if err := r.request.Reset(written); err != nil {
		return err
	}
	if len(targets) > 1 {
		r.request.ExpectSeveral()
	}
	r.targets = slices.Grow(r.targets, len(targets))[:len(targets)]
	for i := range targets {
		t := &r.targets[i]
		t.warn = targets[i].Warn
		specErr := t.plan.Reset(targets[i].Spec, done)
		want := t.plan.Want()
		r.decoding.Uncolour = r.decoding.Uncolour || slices.ContainsFunc(want.Fields, func(f record.Field) bool { return !f.Numeric })
		err := r.request.Add(want)
		if fault := t.plan.Fault(); fault != nil && (err != nil || r.request.Fixed() != nil) {
			err = fault // The options settle the names, and none is that field's.
		}
		if errors.Is(specErr, ErrUsage) {
			return specErr
		} else if err = cmp.Or(err, specErr); err != nil {
			return err
		}
	}
	if len(targets) == 1 {
		r.filter = r.targets[0].plan.TakeFilter()
	}
	var charsetErr error
	if o.Encoding != "" {
		r.decoding.Charset, charsetErr = decode.FindCharset(o.Encoding)
	}
	return cmp.Or(charsetErr, spellingErr)
}

// release returns the reading's memory to the pools.
func (r *reading) release() {
	for _, w := range r.workers {
		w.release()
	}
	if r.dealt {
		return // The dealer may still look at the request.
	}
	for i := range r.targets {
		r.targets[i] = target{plan: r.targets[i].plan.Emptied()}
	}
	clear(r.workers)
	*r = reading{request: r.request, targets: r.targets[:0], workers: r.workers[:0]}
	readings.Put(r)
}

// run chooses how to read src. It returns the source's failure, if any; those
// of sinks and records stay with the workers.
func (r *reading) run(ctx context.Context, src Source, live bool) error {
	x, err := src.prepare()
	if err != nil {
		return err
	}
	ready := x.file != nil || src.inMemory()
	// alone means that the caller's goroutine cuts and parses by itself.
	alone := len(r.workers) == 1 && (ready || src.Direct)
	if x.file != nil {
		asIs := r.decoding.Charset == nil && !r.decoding.OTLP && decode.IsPlain(x.head())
		if asIs && !r.inOrder {
			if starts := r.sections(ctx, x); len(starts) > 1 {
				return r.readSections(ctx, x, starts)
			}
		}
		alone = asIs && (alone || x.end-x.start < r.sizes.section)
	}
	if !alone {
		if r.live = live && !ready; !r.live || r.decoding.Unpacked != nil {
			r.pause = nil // An archive is read to its end.
		}
		return r.readAhead(ctx, src.Reader, ready)
	}
	w := r.workers[0]
	r.start(ctx, &w.cutter, src.Reader, ready)
	w.drain()
	return w.readErr
}

// start points a new cutter at in.
func (r *reading) start(ctx context.Context, c *cutter, in io.Reader, fill bool) {
	c.detector = detector{request: &r.request, hint: r.hint.format, layout: r.layout, live: r.live}
	c.sizes, c.fill, c.showsStart = r.sizes, fill, r.overlong != nil
	c.in.Reset(ctx, in, r.decoding)
	if r.piece && r.decoding.Charset == nil && !r.decoding.OTLP {
		c.resume()
	}
}
