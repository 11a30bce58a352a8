package extract

import (
	"bytes"
	"errors"
	"fmt"
	"net/netip"
	"strconv"
	"strings"
	"unicode"
	"unicode/utf8"
	"unsafe"

	"github.com/hhcluster/hhcluster/internal/input/problem"
	"github.com/hhcluster/hhcluster/internal/input/record"
	"github.com/hhcluster/hhcluster/internal/input/record/value"
)

const (
	// maxTransforms bounds the work for one field.
	maxTransforms  = 8
	transformNames = "noquery, depth:N, host, noport, net, first, last, lower and times:N"
)

// The errors of transforms complete a sentence that begins with the value.
var (
	errNoHost    = errors.New("has no host name")
	errNoAddress = errors.New("is not an IP address (|first picks one of a list, and |noport drops a port)")
)

// transform is one step after a field's name, as in path|noquery. It gives a part
// of v where it can, and otherwise appends to the extractor's events.Data.
type transform func(x *Extractor, v record.Span) (record.Span, error)

// parseField reads the field that lies from start to end of a flag's value.
//
// A name may hold a | of its own, so this takes as transforms only the steps at the
// end that are valid ones. If that leaves a | in the name, the field has a Fault.
func parseField(flag, value string, start, end int, t record.Type) (f record.Field, steps []transform) {
	written := value[start:end]
	name := written
	var fault error
	for bar := strings.LastIndexByte(name, '|'); bar >= 0; bar = strings.LastIndexByte(name, '|') {
		step, err := parseTransform(strings.TrimSpace(name[bar+1:]))
		if err == nil && len(steps) == maxTransforms {
			err = fmt.Errorf("a field takes at most %d transforms", maxTransforms)
		} else if err == nil && bar == 0 {
			err = errors.New("a field's name must come before the |, as in path|noquery")
		}
		if err != nil {
			fault = problem.At(flag, value, start+bar+1, "%v", err)
			break
		}
		name, steps = strings.TrimRight(name[:bar], " "), append([]transform{step}, steps...)
	}
	f = record.NewField(flag, name, t)
	if f.Fault = fault; fault != nil || len(steps) > 0 {
		f.Written = written
	}
	return f, steps
}

func parseTransform(text string) (transform, error) {
	name, argument, hasArgument := strings.Cut(text, ":")
	var step transform
	switch name {
	case "noquery":
		step = keep(withoutQuery)
	case "noport":
		step = keep(withoutPort)
	case "first":
		step = keep(firstOfList)
	case "last":
		step = keep(lastOfList)
	case "host":
		step = (*Extractor).host
	case "lower":
		step = (*Extractor).lower
	case "depth":
		return parseDepth(argument)
	case "net":
		return parseNet(argument, hasArgument)
	case "times":
		return parseTimes(argument)
	default:
		return nil, fmt.Errorf("%s is not a transform; there are %s", problem.Quote(name), transformNames)
	}
	if hasArgument {
		return nil, fmt.Errorf("%s takes nothing after a colon", name)
	}
	return step, nil
}

// keep is the transform that keeps the part of a value that cut chooses.
func keep(cut func(text []byte) (start, end int)) transform {
	return func(x *Extractor, v record.Span) (record.Span, error) {
		start, end := cut(x.bytes(v))
		return part(v, start, end), nil
	}
}

func part(v record.Span, start, end int) record.Span {
	return record.NewSpan(int(v.Start)+start, int(v.Start)+end)
}

func withoutQuery(text []byte) (start, end int) {
	for end < len(text) && text[end] != '?' && text[end] != '#' {
		end++
	}
	return 0, end
}

// withoutPort leaves an IPv6 address with no brackets as it is.
func withoutPort(text []byte) (start, end int) {
	if closing := bytes.IndexByte(text, ']'); closing > 0 && text[0] == '[' {
		return 1, closing
	}
	if host, port, ok := bytes.Cut(text, []byte(":")); ok && len(bytes.TrimLeft(port, "0123456789")) == 0 {
		return 0, len(host)
	}
	return 0, len(text)
}

func firstOfList(text []byte) (start, end int) {
	start, end, padding := listIn(text)
	if comma := bytes.IndexByte(text, ','); comma >= 0 {
		end = comma
	}
	return trimmed(text, start, end, padding)
}

func lastOfList(text []byte) (start, end int) {
	start, end, padding := listIn(text)
	return trimmed(text, max(start, bytes.LastIndexByte(text, ',')+1), end, padding)
}

// listIn is where the members of a list lie, and what surrounds each. Logs in
// JSON write a header's values as an array of strings.
func listIn(text []byte) (start, end int, padding string) {
	if bytes.HasPrefix(text, []byte(`["`)) && bytes.HasSuffix(text, []byte(`"]`)) {
		return 1, len(text) - 1, " \t\""
	}
	return 0, len(text), " \t"
}

func trimmed(text []byte, start, end int, padding string) (int, int) {
	start = end - len(bytes.TrimLeft(text[start:end], padding))
	return start, start + len(bytes.TrimRight(text[start:end], padding))
}

// afterScheme is where the host of a URL begins, or 0 if text has no scheme.
func afterScheme(text []byte) int {
	if slash := bytes.IndexByte(text, '/'); slash > 0 && bytes.HasPrefix(text[slash-1:], []byte("://")) {
		return slash + 2
	}
	return 0
}

func parseDepth(argument string) (transform, error) {
	depth, err := strconv.Atoi(argument)
	if err != nil || depth < 1 {
		return nil, errors.New("depth takes the number of a path's parts to keep, from 1, as in depth:2")
	}
	return keep(func(text []byte) (start, end int) {
		_, end = withoutQuery(text)
		at, left := afterScheme(text[:end]), depth
		if at > 0 {
			left++ // The host is not a part of the path.
		}
		for at++; at < end; at++ {
			if text[at] == '/' && text[at-1] != '/' {
				if left--; left == 0 {
					return 0, at
				}
			}
		}
		return 0, end
	}), nil
}

// host lets through what logs write for a request that had no referrer.
func (x *Extractor) host(v record.Span) (record.Span, error) {
	text := x.bytes(v)
	if len(text) == 0 || string(text) == "-" {
		return v, nil
	}
	_, end := withoutQuery(text)
	start := afterScheme(text[:end])
	if bytes.HasPrefix(text, []byte("//")) {
		start = 2
	}
	if slash := bytes.IndexByte(text[start:end], '/'); slash >= 0 {
		end = start + slash
	}
	start += bytes.LastIndexByte(text[start:end], '@') + 1
	from, to := withoutPort(text[start:end])
	if from == to || bytes.ContainsAny(text[start:end], " \t\"") {
		return v, errNoHost
	}
	return x.lower(part(v, start+from, start+to))
}

// lower keeps bytes that are not UTF-8 as they are, so that they stay distinct.
func (x *Extractor) lower(v record.Span) (record.Span, error) {
	text, data := x.bytes(v), x.events.Data
	copied := 0
	for at := 0; at < len(text); {
		if b := text[at]; b < utf8.RuneSelf && b-'A' >= 26 {
			at++
			continue
		}
		r, size := utf8.DecodeRune(text[at:])
		if lower := unicode.ToLower(r); lower != r {
			data, copied = utf8.AppendRune(append(data, text[copied:at]...), lower), at+size
		}
		at += size
	}
	if copied == 0 {
		return v, nil
	}
	return x.extend(append(data, text[copied:]...)), nil
}

func parseNet(argument string, given bool) (transform, error) {
	v4, v6 := 24, 64
	if given {
		four, six, both := strings.Cut(argument, ":")
		var err error
		if v4, err = strconv.Atoi(four); err == nil && both {
			v6, err = strconv.Atoi(six)
		}
		if err != nil || v4 < 0 || v4 > 32 || v6 < 0 || v6 > 128 {
			return nil, errors.New("net takes a prefix length up to 32 for IPv4, and then one up to 128 for IPv6, as in net:16 or net:16:48")
		}
	}
	return func(x *Extractor, v record.Span) (record.Span, error) {
		address, ok := parseAddress(x.bytes(v))
		if !ok {
			return v, errNoAddress
		}
		bits := v6
		if address.Is4() {
			bits = v4
		}
		return x.extend(netip.PrefixFrom(address, bits).Masked().AppendTo(x.events.Data)), nil
	}, nil
}

// parseAddress reads an IPv4 address that is written within an IPv6 one as IPv4,
// and drops a zone.
func parseAddress(text []byte) (netip.Addr, bool) {
	if text, _, _ = bytes.Cut(text, []byte("%")); len(text) < len("::") {
		return netip.Addr{}, false
	}
	// A copy would be allocated for each record. Only the error keeps the string.
	address, err := netip.ParseAddr(unsafe.String(&text[0], len(text)))
	return address.Unmap(), err == nil
}

func parseTimes(argument string) (transform, error) {
	factor := new(value.Number)
	if factor.Read([]byte(argument), value.Point) != nil || !factor.IsFactor() {
		return nil, errors.New("times takes a number other than 0, of up to 18 digits, as in times:1000")
	}
	return func(x *Extractor, v record.Span) (record.Span, error) {
		if err := x.number.Read(x.bytes(v), x.schema.Decimal); err != nil {
			return v, err
		}
		data, err := x.number.AppendProduct(x.events.Data, factor)
		return x.extend(data), err
	}, nil
}

// transformsIn is the transforms of each field, less those that the source has
// as a part of the field's own name. It is nil if no field has any.
func (p *Plan) transformsIn(v record.View) [][]transform {
	if v.Own == nil {
		return p.transforms
	}
	left := make([][]transform, len(p.fields))
	for i, steps := range p.transforms {
		left[i] = steps[strings.Count(v.Own[i], "|")-strings.Count(p.fields[i].Name, "|"):]
	}
	return left
}

// transform puts the value of the plan's field i through its transforms. If one
// fails, it returns the value that this one was given.
func (x *Extractor) transform(i int, v record.Span) (record.Span, error) {
	if i >= len(x.transforms) {
		return v, nil
	}
	for _, step := range x.transforms[i] {
		next, err := step(x, v)
		if err != nil {
			return v, err
		}
		v = next
	}
	return v, nil
}

// transformAll transforms the values of the key, the weight and the time, which
// are the last of values, and reports whether it could.
func (x *Extractor) transformAll(values []record.Span) bool {
	values = values[len(values)-x.plan.counted:]
	for n := range values {
		var err error
		if values[n], err = x.transform(n, values[n]); err != nil {
			x.rejectField(n, values[n], err)
			return false
		}
	}
	return true
}

// rejectField skips a record because of the value of the plan's field i.
func (x *Extractor) rejectField(i int, v record.Span, err error) {
	x.reject(func() string {
		f := x.plan.fields[i]
		return fmt.Sprintf("in --%s %s, the value %s %v", f.Flag, problem.Quote(f.Spelling()), problem.Quote(x.bytes(v)), err)
	})
}
