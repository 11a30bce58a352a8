package extract

import (
	"cmp"
	"errors"
	"fmt"
	"net/netip"
	"slices"
	"strings"

	"github.com/hhcluster/hhcluster/internal/input/problem"
	"github.com/hhcluster/hhcluster/internal/input/record"
	"github.com/hhcluster/hhcluster/internal/input/record/value"
)

const (
	maxConditions = 64
	// maxNetworks bounds the work that one record takes in a condition with "in".
	maxNetworks = 10_000
)

// condition is one --where. Its field is among the plan's.
type condition struct {
	// negative means that the condition holds where test does not.
	negative bool
	test     test
}

// test judges a value. Its error is errNoAddress or value.ErrNotNumber for a value
// of the wrong kind, which fails the test; any other makes a bad record.
type test func(x *Extractor, text []byte) (bool, error)

// wording is where the parts of a condition lie in its text.
type wording struct {
	text string
	// The field is text[start:end], and the operand text[operand:].
	start, end, operand int
	operator            string
}

func (w wording) fault(at int, format string, args ...any) error {
	return problem.At("where", w.text, at, format, args...)
}

// splitCondition finds the first operator after the field's name. A name that
// holds one is written in double quotes.
func splitCondition(text string) (w wording, err error) {
	w = wording{text: text, start: len(text) - len(strings.TrimLeft(text, " "))}
	from, quoted := w.start, strings.HasPrefix(text[w.start:], `"`)
	if quoted {
		w.start++
		if w.end = w.start + strings.IndexByte(text[w.start:], '"'); w.end < w.start {
			return w, w.fault(from, "this quote does not close")
		}
		from = w.end + 1
	}
	at := len(text)
	for _, operator := range [...]string{"!=", "!~", "<=", ">=", "=", "~", "<", ">"} {
		if i := strings.Index(text[from:], operator); i >= 0 && from+i < at {
			at, w.operator = from+i, operator
		}
	}
	// A network holds none of those signs, whereas a name may hold the word "in".
	for _, operator := range [...]string{" not in ", " in "} {
		if i := strings.LastIndex(text[from:]+" ", operator); i >= 0 && w.operator == "" {
			at, w.operator = from+i, operator
		}
	}
	w.operand = min(at+len(w.operator), len(text))
	if at > 0 && w.operator != "" && text[at-1] == ' ' { // as in "status = 404"
		w.operand = len(text) - len(strings.TrimLeft(text[w.operand:], " "))
	}
	if !quoted {
		w.end = w.start + len(strings.TrimRight(text[w.start:at], " "))
	}
	switch {
	case w.operator == "" || quoted && strings.TrimSpace(text[from:at]) != "":
		return w, w.fault(max(from, w.end), "one of =, !=, ~, !~, <, <=, >, >=, in or not in must follow the field, as in 'status>=500'; in a shell, put the condition in quotes")
	case w.start == w.end:
		return w, w.fault(w.start, "a field must come first, as in 'status>=500'")
	}
	return w, nil
}

// addCondition adds a --where, and its field.
func (p *Plan) addCondition(text string) error {
	w, err := splitCondition(text)
	if err != nil {
		return err
	}
	c, as := condition{negative: w.operator[0] == '!' || w.operator == " not in "}, record.Text
	switch w.operator {
	case "=", "!=":
		c.test, err = w.equality()
	case "~", "!~":
		e, compileErr := p.compile("where", text, w.operand)
		c.test, err = func(_ *Extractor, text []byte) (bool, error) { return e.Match(p.done, text), nil }, compileErr
	case " in ", " not in ":
		c.test, err = w.membership()
	default:
		c.test, err = w.comparison()
		as = record.Number
	}
	p.addField("where", text, w.start, w.end, as)
	p.fields[len(p.fields)-1].Tested, p.conditions = true, append(p.conditions, c)
	return err
}

// equality compares bytes. Quotes around the operand may be the user's or the
// value's own, so it matches with or without them.
func (w wording) equality() (test, error) {
	operand := w.text[w.operand:]
	if w.text[w.operand-1] == '=' && (strings.HasPrefix(operand, "=") || strings.HasPrefix(operand, "~")) {
		return nil, w.fault(w.operand, "write F=V to compare and F~RE to match; put a value that begins with %c in double quotes", operand[0])
	}
	bare := operand
	if n := len(operand); n >= 2 && operand[0] == '"' && operand[n-1] == '"' {
		bare = operand[1 : n-1]
	}
	return func(_ *Extractor, text []byte) (bool, error) {
		return string(text) == bare || string(text) == operand, nil
	}, nil
}

func (w wording) comparison() (test, error) {
	operand, bound := []byte(w.text[w.operand:]), new(value.Number)
	if bound.Read(operand, value.Point) != nil {
		return nil, w.fault(w.operand, "%s is not a number such as 500 or 0.25; compare text with = or ~, and give each condition its own --where", problem.Quote(operand))
	}
	// holds is the verdict on a value below, at and above the bound.
	holds := [...]bool{w.operator[0] == '<', len(w.operator) == 2, w.operator[0] == '>'}
	whole, isWhole := value.Integer(operand)
	return func(x *Extractor, text []byte) (bool, error) {
		if n, ok := value.Integer(text); ok && isWhole {
			return holds[1+cmp.Compare(n, whole)], nil
		}
		err := x.number.Read(text, x.schema.Decimal)
		return err == nil && holds[1+x.number.Compare(bound)], err
	}, nil
}

func (w wording) membership() (test, error) {
	var networks []netip.Prefix
	at := w.operand
	for member := range strings.SplitSeq(w.text[w.operand:], ",") {
		network, err := netip.ParsePrefix(strings.TrimSpace(member))
		if address, ok := parseAddress([]byte(strings.TrimSpace(member))); ok {
			network = netip.PrefixFrom(address, address.BitLen())
		} else if err != nil {
			return nil, w.fault(at, "%s is not a network such as 192.0.2.0/24 or 2001:db8::/32; to choose among texts, write 'F~^(a|b)$'", problem.Quote(member))
		}
		if mapped := network.Bits() - 96; mapped >= 0 && network.Addr().Is4In6() {
			network = netip.PrefixFrom(network.Addr().Unmap(), mapped)
		}
		if networks = append(networks, network); len(networks) > maxNetworks {
			return nil, w.fault(at, "a condition takes at most %d networks", maxNetworks)
		}
		at += len(member) + 1
	}
	return func(_ *Extractor, text []byte) (bool, error) {
		address, ok := parseAddress(text)
		if !ok {
			return false, errNoAddress
		}
		return slices.ContainsFunc(networks, func(n netip.Prefix) bool { return n.Contains(address) }), nil
	}, nil
}

// passes reports whether the record at hand meets every condition, given the value
// of each one's field. A record that fails one is dropped, and not bad, whatever
// the others make of it.
func (x *Extractor) passes(values []record.Span) bool {
	var (
		failure     error
		failedField int
		failedValue record.Span
	)
	size := len(x.events.Data)
	for n, v := range values {
		c, field, holds := &x.plan.conditions[n], x.plan.counted+n, false
		if v != record.Missing() {
			x.seen |= 1 << n
			if !x.block.InText(v) {
				v = x.copyIn(v)
			}
			var err error
			if v, err = x.transform(field, v); err == nil {
				if holds, err = c.test(x, x.bytes(v)); err != nil {
					err = x.doubtKind(field, v, err)
				}
			}
			if err != nil {
				failure, failedField, failedValue = err, field, v
				continue
			}
		}
		if holds == c.negative {
			x.events.Data = x.events.Data[:size]
			x.Dropped++
			return false
		}
	}
	if failure != nil {
		x.rejectField(failedField, failedValue, failure)
	}
	x.events.Data = x.events.Data[:size]
	return failure == nil
}

// doubtKind notes the first value that is of the wrong kind for its condition,
// unless it is a usual way to write "none". It returns any other error.
func (x *Extractor) doubtKind(field int, v record.Span, err error) error {
	if !errors.Is(err, value.ErrNotNumber) && !errors.Is(err, errNoAddress) {
		return err
	}
	if text := x.bytes(v); x.Doubts[doubtKind].Line == 0 && len(text) > 0 && string(text) != "-" && string(text) != "null" {
		x.Doubts[doubtKind] = x.block.Note(x.at, fmt.Sprintf("--where %s takes the field as missing, because %s %v",
			problem.Quote(x.plan.Where[field-x.plan.counted]), problem.Quote(text), err))
	}
	return nil
}

// WhyNone explains a tally in which the filters kept no record.
func (p *Plan) WhyNone(t *Tally) string {
	for n, c := range p.conditions {
		if !c.negative && t.seen == 1<<n-1 && len(p.Match)+len(p.Exclude) == 0 {
			return fmt.Sprintf("--where %s kept no record, since none that it tested has the field %s; hhctl preview lists the fields",
				problem.Quote(p.Where[n]), problem.Quote(p.fields[p.counted+n].Name))
		}
	}
	var filters []string
	for i, texts := range [...][]string{p.Match, p.Exclude, p.Where} {
		if len(texts) > 0 {
			filters = append(filters, [...]string{"--match ", "--exclude ", "--where "}[i]+problem.QuoteAll(texts))
		}
	}
	return strings.Join(filters, " with ") + " kept no record; hhctl preview shows what the records hold"
}
