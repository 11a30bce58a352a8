package format

import (
	"bytes"
	"strings"

	"github.com/hhcluster/hhcluster/internal/input/record"
)

// The cells of a syslog line, in the order of its envelope's names.
const (
	syslogTime = iota + 1
	syslogHost
	syslogApp
	syslogPID
	syslogMsgID
	syslogData
	syslogPriority
	syslogFacility
	syslogSeverity
	syslogWidth
)

// syslog is RFC 3164 and RFC 5424, as they are sent and as rsyslog and journalctl
// write them.
var syslog = &envelope{
	name: "syslog", what: "syslog", open: openSyslog,
	names:    strings.Fields("message time host app pid msgid structured_data priority facility severity"),
	synonyms: map[string]string{"msg": "message", "timestamp": "time", "hostname": "host", "program": "app", "tag": "app", "appname": "app", "app_name": "app", "procid": "pid"},
}

var (
	facilities = strings.Fields("kern user mail daemon auth syslog lpr news uucp cron authpriv ftp ntp audit alert clock local0 local1 local2 local3 local4 local5 local6 local7")
	severities = strings.Fields("emerg alert crit err warning notice info debug")
)

func openSyslog(cells []record.Span, b *record.Block, line record.Span, _ *Scratch) []record.Span {
	cells = missing(cells, syslogWidth)
	text := b.Text[:line.End]
	at, priority := readPriority(cells, text, int(line.Start))
	var ok bool
	if hasShape(text[at:], "1 "+isoTime) || priority >= 0 && hasPrefix(text[at:], "1 - ") {
		at, ok = readRFC5424(cells, text, at+2)
	} else {
		at, ok = readRFC3164(cells, text, at)
	}
	if !ok {
		return nil
	}
	cells[0] = record.NewSpan(min(at, len(text)), len(text))
	namePriority(cells, b, priority)
	return cells
}

// namePriority fills the cells of a priority's two parts, if the line has one.
func namePriority(cells []record.Span, b *record.Block, priority int) {
	if priority >= 0 {
		cells[syslogFacility] = b.Rewrite(append(b.Rewritten, facilities[priority/8]...))
		cells[syslogSeverity] = b.Rewrite(append(b.Rewritten, severities[priority%8]...))
	}
}

// readPriority reads "<13>", after the length that TCP may put first. It returns
// where that ends, and the number or -1.
func readPriority(cells []record.Span, text []byte, start int) (end, priority int) {
	at := start
	if length := wordEnd(text, at); length < len(text) && isCount(text[at:length]) {
		at = length + 1
	}
	if !hasPrefix(text[at:], "<") {
		return start, -1
	}
	for end = at + 1; end < min(len(text), at+4) && isDigit(text[end]); end++ {
		priority = priority*10 + int(text[end]-'0')
	}
	if end == at+1 || !hasPrefix(text[end:], ">") || priority >= 8*len(facilities) {
		return start, -1
	}
	cells[syslogPriority] = record.NewSpan(at+1, end)
	return end + 1, priority
}

// readRFC5424 reads a header from its time on, and returns where the message starts.
func readRFC5424(cells []record.Span, text []byte, at int) (int, bool) {
	for n := syslogTime; n <= syslogMsgID; n++ {
		end := wordEnd(text, at)
		if end == len(text) {
			return 0, false
		}
		cells[n], at = record.NewSpan(at, end), end+1
	}
	end := at
	for end < len(text) && text[end] == '[' {
		for ; end < len(text) && text[end] != ']'; end++ {
			if text[end] == '"' {
				if end = closingQuote(text, end+1); end < 0 {
					return 0, false
				}
			}
		}
		if end++; end > len(text) {
			return 0, false
		}
	}
	if end == at {
		if string(text[at:wordEnd(text, at)]) != "-" {
			return at, true // Heroku leaves the structured data out.
		}
		end++
	}
	cells[syslogData] = record.NewSpan(at, end)
	if hasPrefix(text[end:], " "+utf8Mark) {
		end += len(utf8Mark)
	}
	return end + 1, true
}

// readRFC3164 reads "time host app[pid]: ", of which the host or the rest may be
// left out, and returns where the message starts.
func readRFC3164(cells []record.Span, text []byte, at int) (int, bool) {
	// Many logs begin with an ISO time, so that needs more to show that it is syslog.
	end, doubtful := at, false
	switch rest := text[at:]; {
	case hasShape(rest, isoTime):
		doubtful = cells[syslogPriority] == record.Missing()
	case len(rest) < 4 || !isLetter(rest[0]) || !isLetter(rest[2]):
		return 0, false
	case hasShape(rest[3:], " 00 00:00:00"), hasShape(rest[3:], "  0 00:00:00"), hasShape(rest[3:], " 0 00:00:00"):
		end += len("Jan 1 00:")
	case hasShape(rest[3:], " 00 0000 00:00:00"), hasShape(rest[3:], "  0 0000 00:00:00"):
		end += len("Jan 01 2026 00:")
	default:
		return 0, false
	}
	end = wordEnd(text, end)
	cells[syslogTime], at = record.NewSpan(at, end), end+1
	if end = wordEnd(text, at); at >= end {
		return 0, false
	}
	if text[end-1] != ':' {
		if host := text[at:end]; !isClient(host) && (doubtful || bytes.IndexByte(host, '=') >= 0) {
			return 0, false
		}
		cells[syslogHost], at = record.NewSpan(at, end), end+1
	} else if doubtful {
		return 0, false
	}
	if end = wordEnd(text, at); at+1 >= end || text[end-1] != ':' && text[end-1] != ']' {
		return at, !doubtful
	}
	tag := bytes.TrimSuffix(text[at:end], []byte(":"))
	app, pid, found := bytes.Cut(tag, []byte("["))
	if len(app) == 0 {
		return at, !doubtful
	}
	if cells[syslogApp] = record.NewSpan(at, at+len(app)); found {
		at += len(app) + 1
		cells[syslogPID] = record.NewSpan(at, at+len(bytes.TrimSuffix(pid, []byte("]"))))
	}
	return end + 1, true
}

// detectSyslog reads a source that is known to be syslog. Its own names then win
// over those of the messages.
func (q *Request) detectSyslog(s Sample, _ Hint) (*Layout, error) {
	auto := *q
	auto.format, auto.candidates = &formats[0], formats
	return auto.enveloped(syslog, s, true)
}
