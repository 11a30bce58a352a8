package extract

import (
	"bytes"
	"errors"
	"slices"

	"github.com/hhcluster/hhcluster/internal/input/problem"
	"github.com/hhcluster/hhcluster/internal/input/record"
	"github.com/hhcluster/hhcluster/internal/input/record/value"
	"github.com/hhcluster/hhcluster/sketches"
)

// firstDays is the time, in Unix milliseconds, up to which a number of seconds could be
// a spreadsheet's day or a month such as 202601.
const firstDays = 2.2e8

var errNegative = errors.New("is negative, and the stream's algorithm cannot delete")

// Output takes an extractor's events.
type Output interface {
	// Take may read the events, of which there may be none, until it returns.
	// made is how many bytes were written for them, beyond the block's text. It
	// reports whether to go on.
	Take(events *sketches.Events, made int) bool
}

// Extractor makes the events of one plan, on one goroutine. It allocates nothing
// per record, and most keys are spans of the block's own text.
type Extractor struct {
	Tally
	state
	scratch
}

// state is what an extractor knows of the source, block and record at hand.
type state struct {
	plan    *Plan
	out     Output
	stopped bool // by out

	// schema and view say how to read the blocks; the rest follows from them.
	schema     *record.Schema
	view       record.View
	labels     []string
	transforms [][]transform

	block *record.Block
	// suspect means that the block is not UTF-8, and no key has yet shown that.
	suspect bool
	// at is the text of the record at hand, and weight and clock are its own.
	at            record.Span
	weight, clock int64
	// timeText is where events.Data has the text that clock was read from, or is
	// empty. A log's neighbouring records mostly have the same.
	timeText record.Span
}

// scratch is the memory that outlasts a Reset.
type scratch struct {
	// events.Data is the block's text, then the values and keys that it does not
	// hold as they are.
	events  sketches.Events
	values  []record.Span
	parts   [][]byte
	items   []item
	encoded []byte
	number  value.Number
	// group is what each key of the record at hand begins with, or is empty. It is kept
	// apart from events.Data, since subsets are flushed in the middle of a record.
	group []byte
}

// Reset starts x on a new source. Reset(nil, nil) lets go of all but its buffers.
func (x *Extractor) Reset(p *Plan, out Output) {
	clear(x.parts[:cap(x.parts)])
	x.Tally, x.state, x.group = Tally{}, state{plan: p, out: out}, x.group[:0]
}

// Extract gives the events of b to the output, and reports whether to go on.
// view is the index of the plan's Want in the schema. Subsets are given as they
// pile up, and all other events at once. The schema is nil for an empty block
// of a source whose format is not yet known.
func (x *Extractor) Extract(b *record.Block, schema *record.Schema, view int) bool {
	if schema != x.schema {
		x.schema, x.view = schema, schema.Views[view]
		x.labels, x.transforms = x.plan.labels(x.view), x.plan.transformsIn(x.view)
	}
	x.block, x.events.Data, x.timeText = b, b.Text, record.Span{}
	x.suspect = b.Suspect && x.Doubts[doubtEncoding].Line == 0
	x.Dropped += b.Dropped
	x.Doubts[doubtFormat] = problem.Earlier(x.Doubts[doubtFormat], b.Doubt)

	if b.Plain && !x.suspect && x.plan.plain() {
		// The whole-line shortcut: the block's records are the keys already.
		own := x.events.Keys
		x.events.Keys = b.Records
		x.flush()
		x.events.Keys = own
	} else {
		from := 0
		for _, bad := range b.Bad {
			x.addRecords(from, bad.Before)
			if from, x.at = bad.Before, bad.Text; x.plan.filter == nil || !x.drops() {
				x.rejectRecord(-1)
			}
		}
		x.addRecords(from, len(b.Records))
		x.flush()
	}
	b.Text, x.events.Data = x.events.Data, nil // Keep the buffer if keys grew it.
	return !x.stopped
}

// flush hands on the events so far, and reports whether to go on.
func (x *Extractor) flush() bool {
	e, textLen := &x.events, len(x.block.Text)
	if x.plan.Delete {
		negate(e)
	}
	x.stopped = !x.out.Take(e, len(e.Data)-textLen)
	text := e.Data[:textLen]
	e.Reset()
	e.Data, x.timeText = text, record.Span{}
	return !x.stopped
}

// negate turns events into deletions.
func negate(e *sketches.Events) {
	for i, w := range e.Weights {
		e.Weights[i] = -w
	}
	for len(e.Weights) < len(e.Keys) {
		e.Weights = append(e.Weights, -1)
	}
}

// addRecords adds the events of the block's records in that range.
func (x *Extractor) addRecords(from, to int) {
	oneKey := len(x.plan.fields) == 1 && x.plan.plain()
	for i := from; i < to; i++ {
		if oneKey && !x.suspect {
			if i = x.addPlainKeys(i, to); i == to {
				return
			}
		}
		switch x.at = x.block.Records[i]; {
		case x.plan.filter != nil && x.drops():
		case x.schema.Shape == record.Fields:
			x.addFields(i)
		case x.schema.Shape == record.Baskets:
			x.addBasket(x.block.Basket(i))
		default:
			x.doubtEncoding(x.at)
			x.add(x.at)
		}
	}
}

// addPlainKeys adds the one value of each record, for as long as that is a key
// as it stands, and returns where it stopped.
func (x *Extractor) addPlainKeys(from, to int) int {
	b, width := x.block, x.schema.Width
	known := len(x.events.Keys)
	keys := slices.Grow(x.events.Keys, to-from)[:known+to-from]
	n := plainValues(keys[known:], b.Text, b.Values[from*width+x.view.From:], width)
	x.events.Keys = keys[:known+n]
	return from + n
}

// plainValues fills keys with every width-th value, up to the first that is not a
// key as it stands in text, and returns their number. It calls nothing, so that
// the loop stays in registers.
func plainValues(keys []record.Span, text []byte, values []record.Span, width int) int {
	for i := range keys {
		v := values[i*width]
		if uint64(v.End) > uint64(len(text)) || !record.IsPlainKey(text, v) {
			return i
		}
		keys[i] = v
	}
	return len(keys)
}

// drops reports whether the plan's filter leaves the record at hand out.
func (x *Extractor) drops() bool {
	if x.plan.filter(x.bytes(x.at)) {
		return false
	}
	x.Dropped++
	return true
}

// addFields adds the events of record i, from its values.
func (x *Extractor) addFields(i int) {
	b, values := x.block, x.values[:0]
	own := b.Values[i*x.schema.Width:][x.view.From:x.view.To]
	if tested := len(x.plan.conditions); tested > 0 {
		if !x.passes(own[len(own)-tested:]) {
			return
		}
		own = own[:len(own)-tested]
	}
	for n, v := range own {
		if !b.InText(v) {
			if v == record.Missing() {
				x.rejectRecord(x.view.From + n)
				return
			}
			v = x.copyIn(v)
		}
		values = append(values, v)
	}
	if x.values = values; len(b.Sums) > 0 && x.plan.Weight != "" {
		x.doubtSum(b.SumWord(i))
	}
	if x.transforms != nil && !x.transformAll(values) {
		return
	}
	key, ok := x.measure(values)
	switch {
	case !ok:
	case x.plan.Expands():
		x.addFieldSubsets(key)
	case len(key) == 0:
		content := b.Content(i)
		if !b.InText(content) {
			content = x.copyIn(content)
		}
		x.add(content)
	case len(key) == 1:
		x.add(key[0])
	default:
		x.addTuple(key)
	}
}

// copyIn copies a value that the format rewrote to events.Data, which thus never
// depends on what other specs want.
func (x *Extractor) copyIn(v record.Span) record.Span {
	return x.extend(append(x.events.Data, x.block.Bytes(v)...))
}

func (x *Extractor) bytes(s record.Span) []byte { return x.events.Data[s.Start:s.End] }

// extend takes events.Data with something appended, and returns where that lies.
func (x *Extractor) extend(data []byte) record.Span {
	added := record.NewSpan(len(x.events.Data), len(data))
	x.events.Data = data
	return added
}

// measure reads the group, the weight and the time from the end of values, and returns the rest.
func (x *Extractor) measure(values []record.Span) (key []record.Span, ok bool) {
	var err error
	if x.plan.Time != "" {
		if !x.readTime(values[len(values)-1]) {
			return nil, false
		}
		values = values[:len(values)-1]
	}
	if x.plan.Weight != "" {
		text := x.bytes(values[len(values)-1])
		if x.weight, err = value.Weight(text, x.schema.Decimal); err == nil && x.weight < 0 && x.plan.Unsigned {
			err = errNegative
		}
		if err != nil {
			x.rejectValue("weight", text, err)
			return nil, false
		}
		values = values[:len(values)-1]
	}
	if x.suspect {
		x.doubtEncoding(values...)
	}
	if x.plan.By != "" {
		x.group = sketches.AppendGrouped(x.group[:0], x.bytes(x.stored(values[len(values)-1])), nil)
		values = values[:len(values)-1]
	}
	return values, true
}

// readTime sets the clock from a value, or rejects the record.
func (x *Extractor) readTime(v record.Span) bool {
	text := x.bytes(v)
	if len(text) == 0 || !bytes.Equal(text, x.bytes(x.timeText)) {
		clock, err := value.Time(text, x.schema.DateOrder)
		if err != nil {
			x.rejectValue("time", text, err)
			return false
		}
		x.clock, x.timeText = clock, v
	}
	if x.clock < firstDays || x.clock >= compactHours {
		x.doubtEpoch(text)
	}
	return true
}

// add adds an event whose key is one field.
func (x *Extractor) add(key record.Span) { x.addStored(x.stored(key)) }

// stored gives a value the stored form of a plain key.
func (x *Extractor) stored(v record.Span) record.Span {
	if v.Start < v.End && x.events.Data[v.Start] == sketches.KeyMark {
		return x.extend(sketches.AppendKey(x.events.Data, x.bytes(v)))
	}
	return v
}

func (x *Extractor) addTuple(values []record.Span) {
	x.parts = x.parts[:0]
	size := 0
	for _, v := range values {
		x.parts, size = append(x.parts, x.bytes(v)), size+int(v.End-v.Start)
	}
	if size > x.plan.MaxKeyLen {
		x.rejectKey(size)
		return
	}
	x.addStored(x.extend(sketches.AppendTuple(x.events.Data, x.parts...)))
}

// addStored adds an event whose key is in its stored form, with the record's
// weight and time, and reports whether it could.
func (x *Extractor) addStored(key record.Span) bool {
	e, p := &x.events, x.plan
	if p.Keys != nil {
		data, err := p.Keys(e.Data, x.bytes(key))
		if err != nil {
			x.rejectByRule(x.bytes(key), err)
			return false
		}
		key = x.extend(data)
	}
	if size := len(x.group) + int(key.End-key.Start); size > p.MaxKeyLen {
		x.rejectKey(size)
		return false
	}
	if len(x.group) > 0 {
		key = x.extend(append(append(e.Data, x.group...), x.bytes(key)...))
	}
	e.Keys = append(e.Keys, key)
	if p.Weight != "" {
		e.Weights = append(e.Weights, x.weight)
	}
	if p.Time != "" {
		e.Clocks = append(e.Clocks, x.clock)
	}
	return true
}
