package format

import (
	"bytes"
	"fmt"
	"math"
	"slices"
	"strings"

	"github.com/hhcluster/hhcluster/internal/input/problem"
	"github.com/hhcluster/hhcluster/internal/input/record"
	"github.com/hhcluster/hhcluster/internal/input/record/value"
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
func (q *Request) checkLogFields() error {
	for _, f := range q.fields {
		if f.Column == 0 && logField(f.Name) < 0 {
			return fmt.Errorf("an access log has no %v; its fields are %s", f, strings.Join(logFields(), ", "))
		}
	}
	return nil
}

// fixedAccessLog needs no sample. With no field the key is the whole line,
// whatever it looks like.
func (q *Request) fixedAccessLog() *Layout {
	if q.wantsOnlyText() {
		return q.wholeLines()
	}
	return q.accessLog()
}

// recognizeAccessLog knows a log by one entry. Column numbers alone need no more
// than splitting at blanks.
func (q *Request) recognizeAccessLog(line []byte, _ Sample) (*Layout, bool, error) {
	var entry logEntry
	switch {
	case entry.read(line, record.NewSpan(0, len(bytes.TrimRight(line, " \t\r\n"))), false) == 0:
		return nil, false, nil
	case q.rest:
		return nil, true, problem.Malformed(nameTheFields)
	case !q.named:
		return q.columns(q.fields), true, nil
	}
	if err := q.checkLogFields(); err != nil {
		return nil, true, problem.Malformed("no record fits: %v", err)
	}
	return q.accessLog(), true, nil
}

// accessLog is the parser of the common and combined log formats of Apache and nginx.
type accessLog struct {
	linePerRecord
	wanted []logValue
	last   int // the highest field among them
	order  value.DateOrder
	// sole means that one spec reads the log, so that an entry which lacks any
	// field is of no use.
	sole bool
}

// logValue is where one value comes from.
type logValue struct {
	// field is one of logFields, or from logWidth on, a column as awk counts them.
	field int
	as    record.Type
}

func (q *Request) accessLog() *Layout {
	a := &accessLog{order: q.options.DateOrder, sole: len(q.wants) == 1 && !q.tests()}
	for _, f := range q.fields {
		n := logWidth - 1 + min(f.Column, math.MaxInt32-logWidth)
		if f.Column == 0 {
			n = logField(f.Name)
		}
		a.wanted, a.last = append(a.wanted, logValue{n, f.Type}), max(a.last, n)
	}
	return q.newLayout("an access log", a, earlyLines)
}

func (a *accessLog) parse(b *record.Block, s *Scratch) {
	text, start := b.Text, uint32(0)
	for _, end := range s.ends {
		if line := record.Trim(text, lineAt(text, start, end)); line.Start < line.End && !b.Drops(line) && !a.add(b, line, s) {
			b.Reject(line)
		}
		start = end + 1
	}
}

// add adds a line, and reports whether it is an entry that some spec may use.
func (a *accessLog) add(b *record.Block, line record.Span, s *Scratch) bool {
	var entry logEntry
	found := entry.read(b.Text, line, a.last >= logReferrer)
	if found == 0 {
		return false
	}
	if a.last >= logWidth {
		s.cells = splitBlanks(s.cells[:0], b.Text, line, a.last-logWidth+1)
	}
	values := b.Values
	for _, w := range a.wanted {
		v := record.Missing()
		switch column := w.field - logWidth; {
		case w.field < found:
			v = entry[w.field]
		case column >= 0 && column < len(s.cells):
			if v = s.cells[column]; w.as == record.Time {
				v = widenTime(b.Text, v, line.End, a.order)
			}
		case a.sole:
			return false
		}
		if w.as == record.Number && v == entry[logBytes] && b.Text[v.Start] == '-' {
			v = b.Rewrite(append(b.Rewritten, '0')) // Apache's way to write no bytes
		}
		values = append(values, v)
	}
	b.Records, b.Values = append(b.Records, line), values
	return true
}

func (a *accessLog) Explain(b *record.Block, line record.Span, v record.View, _ int) string {
	var entry logEntry
	if found := entry.read(b.Text, line, true); found > 0 {
		columns := len(splitBlanks(nil, b.Text, line, math.MaxInt))
		for _, w := range a.wanted[v.From:v.To] {
			switch {
			case w.field < found:
			case w.field < logWidth:
				return fmt.Sprintf("there is no %s in %s", logFields()[w.field], problem.Quote(b.Bytes(line)))
			case w.field-logWidth >= columns:
				return tooFew(w.field-logWidth+1, columns, b.Bytes(line))
			}
		}
	}
	return "this is not in the common or combined log format: " + problem.Quote(b.Bytes(line))
}

// logEntry is the fields of one line of an access log.
type logEntry [logWidth]record.Span

// read returns how many of the fields the line has, or 0 if it is no entry.
// It reads the referrer and the agent only if combined is set.
func (e *logEntry) read(text []byte, line record.Span, combined bool) int {
	text, at := text[:line.End], int(line.Start)
	closing := bytes.Index(text[at:], []byte(`] "`))
	opening := bytes.LastIndexByte(text[at:at+max(0, closing)], '[')
	if opening < 2 || !e.readClient(text[:at+opening-1], at) {
		return 0
	}
	e[logTime] = record.NewSpan(at+opening+1, at+closing)
	at += closing + 3
	// A server that does not escape quotes leaves some in the request.
	end := closingQuote(text, at)
	for end >= 0 && !e.readOutcome(text, end+1) {
		end = closingQuote(text, end+1)
	}
	if end < 0 {
		return 0
	}
	e.splitRequest(text, at, end)
	at = int(e[logBytes].End)
	for n := logReferrer; n < logWidth; n++ {
		if !combined || !hasPrefix(text[at:], ` "`) {
			return n
		}
		for end = closingQuote(text, at+2); end >= 0 && end+1 < len(text) && !endsLogField(text[end+1:], n); {
			end = closingQuote(text, end+1)
		}
		if end < 0 {
			return n
		}
		e[n], at = record.NewSpan(at+2, end), end+1
	}
	return logWidth
}

func endsLogField(rest []byte, n int) bool {
	return n == logAgent && record.IsBlank(rest[0]) || hasPrefix(rest, ` "`)
}

// readClient reads "address identity user", which may follow a virtual host.
func (e *logEntry) readClient(text []byte, at int) bool {
	first := wordEnd(text, at)
	second := wordEnd(text, first+1)
	if second >= len(text) {
		return false
	}
	// Apache's vhost_combined puts host:port first.
	if third := wordEnd(text, second+1); third < len(text) && second-first > 2 && bytes.Count(text[at:first], []byte(":")) == 1 {
		at, first, second = first+1, second, third
	}
	e[logIP] = record.NewSpan(at, first)
	// Of the list of addresses that proxies forward, the first is the client's.
	for first > at && text[first-1] == ',' && second < len(text) {
		first, second = second, wordEnd(text, second+1)
		e[logIP].End = uint32(at + bytes.IndexByte(text[at:], ','))
	}
	e[logUser] = record.NewSpan(min(second+1, len(text)), len(text))
	return true
}

// readOutcome reads " status bytes".
func (e *logEntry) readOutcome(text []byte, at int) bool {
	for n := logStatus; n <= logBytes; n++ {
		if at >= len(text) || text[at] != ' ' {
			return false
		}
		end := at + 1
		for end < len(text) && text[end]-'0' <= 9 {
			end++
		}
		if end == at+1 {
			if end == len(text) || text[end] != '-' {
				return false
			}
			end++
		}
		e[n], at = record.NewSpan(at+1, end), end
	}
	return at == len(text) || record.IsBlank(text[at])
}

// splitRequest finds method, path and protocol. A request of one word, such as
// "-", stands for all three.
func (e *logEntry) splitRequest(text []byte, start, end int) {
	whole := record.NewSpan(start, end)
	e[logRequest], e[logMethod], e[logPath], e[logProtocol] = whole, whole, whole, whole
	method := wordEnd(text[:end], start)
	if method == end {
		return
	}
	e[logMethod], e[logPath], e[logProtocol] = record.NewSpan(start, method), record.NewSpan(method+1, end), record.NewSpan(end, end)
	if last := start + bytes.LastIndexByte(text[start:end], ' '); last > method && hasPrefix(text[last+1:end], "HTTP/") {
		e[logPath], e[logProtocol] = record.NewSpan(method+1, last), record.NewSpan(last+1, end)
	}
}

// wordEnd is the next space from at on, or the end of text.
func wordEnd(text []byte, at int) int {
	if at < len(text) {
		if i := bytes.IndexByte(text[at:], ' '); i >= 0 {
			return at + i
		}
	}
	return len(text)
}

// closingQuote is the next quote from at on that no backslash escapes, or -1.
func closingQuote(text []byte, at int) int {
	for {
		i := bytes.IndexByte(text[at:], '"')
		if i < 0 {
			return -1
		}
		slashes := 0
		for slashes < i && text[at+i-slashes-1] == '\\' {
			slashes++
		}
		if at += i + 1; slashes%2 == 0 {
			return at - 1
		}
	}
}
