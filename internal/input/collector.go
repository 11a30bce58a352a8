package input

import (
	"fmt"

	"github.com/hhcluster/hhcluster/internal/input/jsonfield"
	"github.com/hhcluster/hhcluster/internal/input/scan"
	"github.com/hhcluster/hhcluster/internal/input/value"
	"github.com/hhcluster/hhcluster/sketches"
)

// collector turns the values that a format finds in a block into events, and
// keeps count of the bad records. Its methods take a record's line within the
// block, from 0.
type collector struct {
	plan *plan
	// reading is how the source is read, once a block has told.
	reading *reading
	// deliver hands the events on and empties them. It reports whether to go on.
	deliver func() bool
	stopped bool // by deliver

	// events.Data is the block's text, then the keys that had to be encoded.
	events sketches.Events
	// weight and clock are those of the record at hand.
	weight, clock int64
	// line and turn are as in the block.
	line, turn int64
	// skipped records were bad; passed ones were not, yet made no event.
	skipped, passed int64
	problems        []problem // the first maxProblems
	doubts          doubts
	// suspect means that the block is not UTF-8.
	suspect bool

	scratch
}

// scratch is memory that outlasts a call of Read. Formats use it too.
type scratch struct {
	ends          []uint32
	cells, values []sketches.Span
	parts         [][]byte
	items         []item
	encoded       []byte
	json          jsonfield.Reader
}

// lineEnds is the position of each LF in text, valid until the next call.
func (c *collector) lineEnds(text []byte) []uint32 {
	c.ends = scan.AppendAll(c.ends[:0], text, '\n')
	return c.ends
}

func (c *collector) bytes(s sketches.Span) []byte { return c.events.Data[s.Start:s.End] }

// extend takes the block's data with something appended, and returns where that lies.
func (c *collector) extend(data []byte) sketches.Span {
	added := sketches.Span{Start: uint32(len(c.events.Data)), End: uint32(len(data))}
	c.events.Data = data
	return added
}

// drops reports whether --match or --exclude leaves the record out.
func (c *collector) drops(record sketches.Span) bool {
	if c.plan.filter == nil || c.plan.filter.keeps(c.bytes(record)) {
		return false
	}
	c.passed++
	return true
}

// addValues adds the events of a record, given the values that the plan wants.
// With none for the key, that is the record.
func (c *collector) addValues(line int, record sketches.Span, values []sketches.Span, labels []string) {
	key, ok := c.measure(line, values)
	switch {
	case !ok:
	case c.plan.expands():
		c.addFieldSubsets(line, key, labels)
	case len(key) == 0:
		c.add(line, record)
	case len(key) == 1:
		c.add(line, key[0])
	default:
		c.addTuple(line, key)
	}
}

// measure reads the weight and the time from the end of values, and returns the rest.
func (c *collector) measure(line int, values []sketches.Span) (key []sketches.Span, ok bool) {
	var err error
	if c.plan.Time != "" {
		text := c.bytes(values[len(values)-1])
		if c.clock, err = value.Time(text, c.plan.order); err != nil {
			c.rejectValue(line, "time", text, err)
			return nil, false
		}
		values = values[:len(values)-1]
	}
	if c.plan.Weight != "" {
		text := c.bytes(values[len(values)-1])
		if c.weight, err = value.Weight(text, c.reading.decimal); err != nil {
			c.rejectValue(line, "weight", text, err)
			return nil, false
		}
		values = values[:len(values)-1]
	}
	if c.suspect {
		c.doubtEncoding(line, values...)
	}
	return values, true
}

// add adds an event whose key is one field.
func (c *collector) add(line int, key sketches.Span) {
	if key.Start < key.End && c.events.Data[key.Start] == sketches.KeyMark {
		key = c.extend(sketches.AppendKey(c.events.Data, c.bytes(key)))
	}
	c.addStored(line, key)
}

func (c *collector) addTuple(line int, values []sketches.Span) {
	c.parts = c.parts[:0]
	size := 0
	for _, v := range values {
		c.parts, size = append(c.parts, c.bytes(v)), size+int(v.End-v.Start)
	}
	if size > c.plan.MaxKeyLen {
		c.rejectKey(line, size)
		return
	}
	c.addStored(line, c.extend(sketches.AppendTuple(c.events.Data, c.parts...)))
}

// addStored adds an event with the record's weight and time, and reports
// whether it could.
func (c *collector) addStored(line int, key sketches.Span) bool {
	e, p := &c.events, c.plan
	if p.Keys != nil {
		data, err := p.Keys(e.Data, c.bytes(key))
		if err != nil {
			c.rejectValue(line, "key", c.bytes(key), err)
			return false
		}
		key = c.extend(data)
	}
	if size := int(key.End - key.Start); size > p.MaxKeyLen {
		c.rejectKey(line, size)
		return false
	}
	e.Keys = append(e.Keys, key)
	if p.Weight != "" {
		e.Weights = append(e.Weights, c.weight)
	}
	if p.Time != "" {
		e.Clocks = append(e.Clocks, c.clock)
	}
	return true
}

// reject skips a record. It asks for the cause only if that will be shown, so
// a flood of bad records allocates nothing.
func (c *collector) reject(line int, cause func() string) {
	c.skipped++
	if len(c.problems) < maxProblems {
		c.problems = append(c.problems, c.problemAt(line, cause()))
	}
}

func (c *collector) problemAt(line int, cause string) problem {
	return problem{line: c.line + int64(line) + 1, turn: c.turn, cause: cause}
}

func (c *collector) rejectValue(line int, what string, text []byte, err error) {
	c.reject(line, func() string { return fmt.Sprintf("the %s %s %v", what, quote(text), err) })
}

func (c *collector) rejectKey(line, size int) {
	c.reject(line, func() string {
		return fmt.Sprintf("the key takes %d bytes, over the limit of %d; choose a shorter one with --field", size, c.plan.MaxKeyLen)
	})
}
