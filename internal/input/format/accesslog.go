package format

import (
	"bytes"

	"github.com/hhcluster/hhcluster/internal/input/record"
)

// The cells of an access log, in the order of its grammar's names.
const (
	logIP = iota
	logUser
	logTime
	logRequest
	logStatus
	logBytes
	logHost
	logReferrer
	logAgent
	logForwarded
	logWidth
)

// accessLog is the common and combined log formats of Apache and nginx.
var accessLog = &grammar{
	what: "an access log", unfit: "this is not in the common or combined log format",
	names: []string{"ip", "user", "time", "request", "status", "bytes", "host", "referrer", "agent", "forwarded_for"},
	split: splitAccessLog,
}

// logEntry is the cells of one line of an access log.
type logEntry [logWidth]record.Span

func splitAccessLog(cells []record.Span, b *record.Block, line record.Span, need int) []record.Span {
	if cap(cells) < logWidth {
		cells = make([]record.Span, logWidth)
	}
	e := (*logEntry)(cells[:logWidth])
	e[logHost], e[logReferrer], e[logAgent], e[logForwarded] = record.Missing(), record.Missing(), record.Missing(), record.Missing()
	if !e.read(b.Text[:line.End], int(line.Start)) {
		return nil
	}
	if need > logReferrer {
		e.readHeaders(b.Text[:line.End])
	}
	return e[:]
}

// read reads the common format, and reports whether the line is in it.
func (e *logEntry) read(text []byte, at int) bool {
	opening, closing := findLogTime(text, at)
	if opening < at+2 || !e.readClient(text[:opening-1], at) {
		return false
	}
	e[logTime] = record.NewSpan(opening+1, closing)
	at = closing + len(`] "`)
	// A server that does not escape quotes leaves some in the request.
	end := closingQuote(text, at)
	for end >= 0 && !e.readOutcome(text, end+1) {
		end = closingQuote(text, end+1)
	}
	e[logRequest] = record.NewSpan(at, end)
	return end >= 0
}

// findLogTime finds the brackets that stand before the request, or returns -1.
func findLogTime(text []byte, at int) (opening, closing int) {
	// Nearly always the first quote opens the request, and the time is of this length.
	const usual = len("[31/Jan/2026:08:05:32 +0000")
	closing = at + bytes.IndexByte(text[at:], '"') - 2
	if closing < at || text[closing] != ']' || text[closing+1] != ' ' {
		if closing = at + bytes.Index(text[at:], []byte(`] "`)); closing < at {
			return -1, -1
		}
	}
	if opening = closing - usual; opening >= at && text[opening] == '[' && text[opening+3] == '/' {
		return opening, closing
	}
	return at + bytes.LastIndexByte(text[at:closing], '['), closing
}

// readHeaders reads what the combined format adds, and nginx's usual format after that.
func (e *logEntry) readHeaders(text []byte) {
	at := int(e[logBytes].End)
	for n := logReferrer; n < logWidth && hasPrefix(text[at:], ` "`); n++ {
		end := closingQuote(text, at+2)
		for end >= 0 && end+1 < len(text) && !endsLogField(text[end+1:], n) {
			end = closingQuote(text, end+1)
		}
		if end < 0 || n == logForwarded && (e[n] != record.Missing() || !isForwardedList(text[at+2:end])) {
			return
		}
		e[n], at = record.NewSpan(at+2, end), end+1
	}
}

func endsLogField(rest []byte, n int) bool {
	return n >= logAgent && record.IsBlank(rest[0]) || hasPrefix(rest, ` "`)
}

// isForwardedList tells X-Forwarded-For from other things that are logged after
// the agent, such as the host.
func isForwardedList(list []byte) bool {
	for hop := range bytes.SplitSeq(list, []byte(",")) {
		if hop = bytes.TrimSpace(hop); string(hop) == "-" || string(hop) == "unknown" || kindOf(hop) == address {
			return true
		}
	}
	return false
}

// readClient reads "address identity user", and what stands before it.
func (e *logEntry) readClient(text []byte, at int) bool {
	first := wordEnd(text, at)
	if string(text[first:]) == " - -" && text[at] != '"' && bytes.IndexByte(text[at:first], ',') < 0 {
		e[logIP], e[logUser] = record.NewSpan(at, first), record.NewSpan(first+3, len(text))
		return true
	}
	var room [32]record.Span
	words := splitBlanks(room[:0], text, record.NewSpan(at, len(text)), len(room))
	if len(words) < 3 {
		return false
	}
	last := findClient(text, words)
	start := listStart(text, words, last)
	list := record.Span{Start: words[start].Start, End: words[last].End}
	e[logUser] = record.Span{Start: words[min(last+2, len(words)-1)].Start, End: uint32(len(text))}
	quoted := isQuoted(text, list)
	if e[logIP] = unquoted(text, list); quoted || start < last {
		e[logForwarded] = e[logIP]
	}
	// Of the list of addresses that proxies forward, the first is the client's.
	if comma := bytes.IndexByte(text[e[logIP].Start:e[logIP].End], ','); comma >= 0 {
		e[logForwarded], e[logIP].End = e[logIP], e[logIP].Start+uint32(comma)
	}
	if start == 0 {
		// lighttpd has the virtual host in place of the identity.
		if next := words[last+1]; bytes.IndexByte(text[next.Start:next.End], '.') > 0 {
			e.readHost(text, next)
		}
		return true
	}
	switch before := words[start-1]; {
	case text[before.End-1] == '"':
		if from := listStart(text, words, start-1); text[words[from].Start] == '"' {
			e[logForwarded] = unquoted(text, record.Span{Start: words[from].Start, End: before.End})
		}
	case quoted && kindOf(text[before.Start:before.End]) == address:
		e[logIP] = before // The peer, then what it says that it forwards.
	case start == 1:
		e.readHost(text, before)
	}
	return true
}

func (e *logEntry) readHost(text []byte, word record.Span) {
	if host := withoutPort(text[word.Start:word.End]); isClient(host) || string(host) == "_" {
		e[logHost] = record.Span{Start: word.Start, End: word.Start + uint32(len(host))}
	}
}

// findClient returns the word that holds the client, or ends its list. The
// identity, which is nearly always a dash, comes next. A user's name may hold
// blanks and a prefix may hold addresses, so no count of words finds it.
func findClient(text []byte, words []record.Span) int {
	lastAddress, beforeDash := -1, -1
	for i, w := range words[:len(words)-1] {
		word := bytes.Trim(text[w.Start:w.End], `"`)
		dash := string(text[words[i+1].Start:words[i+1].End]) == "-"
		switch isAddress := kindOf(word[bytes.LastIndexByte(word, ',')+1:]) == address; {
		case isAddress && dash:
			return i
		case isAddress:
			lastAddress = i
		case dash && beforeDash < 0 && i+2 < len(words):
			beforeDash = i
		}
	}
	switch {
	case beforeDash >= 0 && kindOf(text[words[beforeDash].Start:words[beforeDash].End]) == hostName && len(words) > 3:
		return beforeDash
	case lastAddress >= 0:
		return lastAddress
	case beforeDash >= 0:
		return beforeDash
	}
	return len(words) - 3
}

// listStart is the first word of the list between commas that ends at that word.
func listStart(text []byte, words []record.Span, last int) int {
	for last > 0 && text[words[last-1].End-1] == ',' {
		last--
	}
	return last
}

func isQuoted(text []byte, s record.Span) bool {
	return s.End-s.Start >= 2 && text[s.Start] == '"' && text[s.End-1] == '"'
}

func unquoted(text []byte, s record.Span) record.Span {
	if isQuoted(text, s) {
		return record.Span{Start: s.Start + 1, End: s.End - 1}
	}
	return s
}

// readOutcome reads " status bytes".
func (e *logEntry) readOutcome(text []byte, at int) bool {
	for n := logStatus; n <= logBytes; n++ {
		if at >= len(text) || text[at] != ' ' {
			return false
		}
		end := at + 1
		for end < len(text) && isDigit(text[end]) {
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
