package input

import (
	"fmt"

	"github.com/hhcluster/hhcluster/internal/input/scan"
	"github.com/hhcluster/hhcluster/sketches"
)

// collector turns the fields that a format finds in a block into events, and
// keeps count of the bad records. Its methods take a record's line within the
// block, from 0.
type collector struct {
	// events.Data is the block's text, then the keys that had to be encoded.
	events sketches.Events
	// line is the number of lines before the block.
	line     int64
	skipped  int64
	problems []problem // the first maxProblems

	// Scratch space, which formats may use too.
	ends   []uint32
	fields []sketches.Span
	parts  [][]byte
}

// lineEnds is the position of each LF in text, valid until the next call.
func (c *collector) lineEnds(text []byte) []uint32 {
	c.ends = scan.AppendAll(c.ends[:0], text, '\n')
	return c.ends
}

// add adds an event whose key is one field, and reports whether it could.
func (c *collector) add(line int, key sketches.Span) bool {
	e := &c.events
	if key.Start < key.End && e.Data[key.Start] == sketches.KeyMark {
		start := len(e.Data)
		e.Data = sketches.AppendKey(e.Data, e.Data[key.Start:key.End])
		key = sketches.Span{Start: uint32(start), End: uint32(len(e.Data))}
	}
	return c.addStored(line, key)
}

// addTuple adds an event whose key is those of the fields.
func (c *collector) addTuple(line int, fields []sketches.Span, key []int) bool {
	e := &c.events
	c.parts = c.parts[:0]
	size := 0
	for _, i := range key {
		part := e.Data[fields[i].Start:fields[i].End]
		c.parts, size = append(c.parts, part), size+len(part)
	}
	if size > sketches.MaxKeyLen {
		c.rejectKey(line, size)
		return false
	}
	start := len(e.Data)
	e.Data = sketches.AppendTuple(e.Data, c.parts...)
	return c.addStored(line, sketches.Span{Start: uint32(start), End: uint32(len(e.Data))})
}

func (c *collector) addStored(line int, key sketches.Span) bool {
	if size := int(key.End - key.Start); size > sketches.MaxKeyLen {
		c.rejectKey(line, size)
		return false
	}
	c.events.Keys = append(c.events.Keys, key)
	return true
}

// addFields adds the event of a record. Key and weight index its fields; with
// no key fields the key is the record, and a negative index means no weight.
func (c *collector) addFields(line int, record sketches.Span, fields []sketches.Span, key []int, weight int) {
	var w int64
	if weight >= 0 {
		text := c.events.Data[fields[weight].Start:fields[weight].End]
		var err error
		if w, err = parseWeight(text); err != nil {
			c.reject(line, func() string { return fmt.Sprintf("the weight %s %v", quote(text), err) })
			return
		}
	}
	var added bool
	switch len(key) {
	case 0:
		added = c.add(line, record)
	case 1:
		added = c.add(line, fields[key[0]])
	default:
		added = c.addTuple(line, fields, key)
	}
	if added && weight >= 0 {
		c.events.Weights = append(c.events.Weights, w)
	}
}

// negate turns the events into deletions.
func (c *collector) negate() {
	e := &c.events
	for i, w := range e.Weights {
		e.Weights[i] = -w
	}
	for len(e.Weights) < len(e.Keys) {
		e.Weights = append(e.Weights, -1)
	}
}

// reject skips a record. It asks for the cause only if that will be shown, so
// a flood of bad records allocates nothing.
func (c *collector) reject(line int, cause func() string) {
	c.skipped++
	if len(c.problems) < maxProblems {
		c.problems = append(c.problems, problem{c.line + int64(line) + 1, cause()})
	}
}

func (c *collector) rejectKey(line, size int) {
	c.reject(line, func() string {
		return fmt.Sprintf("the key takes %d bytes, over the limit of %d; choose a shorter one with --field", size, sketches.MaxKeyLen)
	})
}
