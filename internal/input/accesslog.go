package input

import (
	"bytes"
	"fmt"
	"math"
	"slices"
	"strings"

	"github.com/hhcluster/hhcluster/sketches"
)

// The fields of an access log, in the order of logFields.
const (
	logIP = iota
	logUser
	logTime
	logRequest
	logMethod
	logPath
	logProtocol
	logStatus
	logBytes
	logReferrer
	logAgent
	logWidth
)

func logFields() []string {
	return []string{"ip", "user", "time", "request", "method", "path", "protocol", "status", "bytes", "referrer", "agent"}
}

// logField is the number of the field with that name, or -1.
func logField(name string) int {
	if name = strings.ToLower(name); name == "referer" { // as HTTP spells it
		return logReferrer
	}
	return slices.Index(logFields(), name)
}

// checkLogFields reports a name that no access log has.
func (p *plan) checkLogFields() error {
	for _, f := range p.wanted {
		if f.column == 0 && logField(f.name) < 0 {
			return fmt.Errorf("an access log has no %v; its fields are %s", f, strings.Join(logFields(), ", "))
		}
	}
	return nil
}

// accessLog is the common and combined log formats of Apache and nginx.
type accessLog struct {
	linePerRecord
	// wanted are fields, or from logWidth on, columns as awk counts them.
	wanted []int
	labels []string
	last   int // the highest of them
}

func (p *plan) accessLog() *reading {
	a := &accessLog{labels: p.labels()}
	for _, f := range p.wanted {
		n := logWidth - 1 + min(f.column, math.MaxInt32-logWidth)
		if f.column == 0 {
			n = logField(f.name)
		}
		a.wanted, a.last = append(a.wanted, n), max(a.last, n)
	}
	return &reading{format: a, name: "an access log"}
}

func (a *accessLog) parse(text []byte, out *collector) int {
	ends := out.lineEnds(text)
	out.checkEarlyLines(text, ends)
	start := uint32(0)
	for i, end := range ends {
		if line := trimSpan(text, lineAt(text, start, end)); line.Start < line.End && !out.drops(line) {
			a.add(i, text, line, out)
		}
		start = end + 1
	}
	return len(ends)
}

func (a *accessLog) add(i int, text []byte, line sketches.Span, out *collector) {
	var entry logEntry
	found := entry.read(text, line, a.last >= logReferrer)
	if found == 0 {
		out.reject(i, func() string { return "this is not in the common or combined log format: " + quote(out.bytes(line)) })
		return
	}
	if a.last >= logWidth {
		out.cells = splitBlanks(out.cells[:0], text, line, a.last-logWidth+1)
	}
	values := out.values[:0]
	for _, n := range a.wanted {
		switch {
		case n < found:
			values = append(values, entry[n])
		case n < logWidth:
			out.reject(i, func() string { return fmt.Sprintf("there is no %s in %s", logFields()[n], quote(out.bytes(line))) })
			return
		case n-logWidth < len(out.cells):
			values = append(values, out.cells[n-logWidth])
		default:
			out.reject(i, func() string { return tooFew(n-logWidth+1, len(out.cells), out.bytes(line)) })
			return
		}
	}
	if w := len(out.plan.Fields); out.plan.Weight != "" && values[w] == entry[logBytes] && string(out.bytes(values[w])) == "-" {
		values[w] = out.extend(append(out.events.Data, '0')) // Apache's way to write no bytes
	}
	if t := len(values) - 1; out.plan.Time != "" && a.wanted[t] >= logWidth {
		values[t] = widenTime(text, values[t], line.End, out.plan.order)
	}
	out.values = values
	out.addValues(i, line, values, a.labels)
}

func isLogLine(line []byte) bool {
	var entry logEntry
	return entry.read(line, sketches.Span{End: uint32(len(bytes.TrimRight(line, " \t\r\n")))}, false) > 0
}
