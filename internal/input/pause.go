package input

import (
	"bytes"

	"github.com/hhcluster/hhcluster/internal/input/format"
)

// Pause lets the targets of a Live pipe change while it stays open. When Wanted
// reports true, ReadEach returns before the next records. A ReadEach with the same
// source and Pause goes on from there, and still knows the pipe's format and header.
type Pause struct {
	// Wanted is asked before each block of records, on another goroutine.
	Wanted func() bool

	dealer *dealer
}

// Paused reports whether the latest reading ended for a pause. p may be nil.
func (p *Pause) Paused() bool { return p != nil && p.dealer != nil }

// origin is the text that decided a source's layout, from which the layout for
// other fields can be made later.
type origin struct {
	sample format.Sample
	// turn is the latest text with which the source named other columns.
	turn []byte
}

func (o *origin) keep(s format.Sample) {
	o.sample = format.Sample{Text: bytes.Clone(s.Text), Ahead: bytes.Clone(s.Ahead), Complete: true}
}

// putBack makes the records of b, the latest chunk, the start of the next.
func (c *cutter) putBack(b *chunk) { c.carry = append(bytes.Clone(b.text), c.carry...) }

// replan goes on with the fields of another request.
func (c *cutter) replan(request *format.Request) (err error) {
	c.request, c.layout = request, request.Fixed()
	if c.layout != nil || c.origin.sample.Text == nil {
		return nil // Without a layout, the text that comes next decides it.
	}
	if c.layout, err = request.Resolve(c.origin.sample, c.hint); c.layout != nil && c.origin.turn != nil {
		c.layout = c.layout.At(c.origin.turn)
	}
	return err
}
