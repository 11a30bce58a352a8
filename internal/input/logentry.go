package input

import (
	"bytes"

	"github.com/hhcluster/hhcluster/sketches"
)

// logEntry is the fields of one line of an access log.
type logEntry [logWidth]sketches.Span

func span(start, end int) sketches.Span { return sketches.Span{Start: uint32(start), End: uint32(end)} }

// read returns how many of the fields the line has, or 0 if it is no entry.
// It looks beyond the size only if asked to.
func (e *logEntry) read(text []byte, line sketches.Span, combined bool) int {
	text, at := text[:line.End], int(line.Start)
	closing := bytes.Index(text[at:], []byte(`] "`))
	opening := bytes.LastIndexByte(text[at:at+max(0, closing)], '[')
	if opening < 2 || !e.readClient(text[:at+opening-1], at) {
		return 0
	}
	e[logTime] = span(at+opening+1, at+closing)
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
		e[n], at = span(at+2, end), end+1
	}
	return logWidth
}

func endsLogField(rest []byte, n int) bool {
	return n == logAgent && isBlank(rest[0]) || hasPrefix(rest, ` "`)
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
	e[logIP] = span(at, first)
	// Of the list of addresses that proxies forward, the first is the client's.
	for first > at && text[first-1] == ',' && second < len(text) {
		first, second = second, wordEnd(text, second+1)
		e[logIP].End = uint32(at + bytes.IndexByte(text[at:], ','))
	}
	e[logUser] = span(min(second+1, len(text)), len(text))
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
		e[n], at = span(at+1, end), end
	}
	return at == len(text) || isBlank(text[at])
}

// splitRequest finds method, path and protocol. A request of one word, such as
// "-", stands for all three.
func (e *logEntry) splitRequest(text []byte, start, end int) {
	whole := span(start, end)
	e[logRequest], e[logMethod], e[logPath], e[logProtocol] = whole, whole, whole, whole
	method := wordEnd(text[:end], start)
	if method == end {
		return
	}
	e[logMethod], e[logPath], e[logProtocol] = span(start, method), span(method+1, end), span(end, end)
	if last := start + bytes.LastIndexByte(text[start:end], ' '); last > method && hasPrefix(text[last+1:end], "HTTP/") {
		e[logPath], e[logProtocol] = span(method+1, last), span(last+1, end)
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
