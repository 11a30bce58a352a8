package format

import (
	"bytes"
	"slices"
	"strings"

	"github.com/hhcluster/hhcluster/internal/input/record"
)

// webNames are the fields of an access log, to which every web log answers.
var webNames = []string{"ip", "user", "time", "request", "method", "path", "protocol", "status", "bytes", "referrer", "agent", "host", "forwarded_for"}

// webName is a field's name as webNames spells it.
func webName(name string) string {
	if name = strings.ToLower(name); name == "referer" { // as HTTP spells it
		return "referrer"
	}
	return name
}

// synonyms has, for each of webNames, what nginx, W3C, Zeek and load balancers
// call it. The first that a log has is taken.
var synonyms = map[string][]string{
	"ip":            {"remote_addr", "c-ip", "client_ip", "id.orig_h", "realip_remote_addr", "http_cf_connecting_ip", "http_x_real_ip"},
	"user":          {"remote_user", "cs-username", "username"},
	"time":          {"time_local", "time_iso8601", "msec", "ts", "timestamp", "date"},
	"method":        {"request_method", "cs-method"},
	"path":          {"request_uri", "cs-uri-stem", "cs-uri", "uri"},
	"protocol":      {"server_protocol", "cs-version", "cs-protocol-version"},
	"status":        {"sc-status", "status_code", "elb_status_code"},
	"bytes":         {"body_bytes_sent", "bytes_sent", "sc-bytes", "response_body_len", "sent_bytes", "bytes_read"},
	"referrer":      {"referer", "http_referer", "cs(Referer)", "cs(Referrer)"},
	"agent":         {"http_user_agent", "cs(User-Agent)", "user_agent"},
	"host":          {"http_host", "server_name", "x-host-header", "cs-host", "cs(Host)"},
	"forwarded_for": {"http_x_forwarded_for", "x-forwarded-for", "cs(X-Forwarded-For)"},
}

// part says how a value is made of the cells of a line.
type part uint8

const (
	nothing   part = iota // the log has no such field
	wholeCell             // the cell as it is
	awkColumn             // no cell, but a word of the line
	method                // of a request line, as are the next four
	path
	urlPath // without the scheme and the host
	urlHost
	protocol
	firstListed // the first of a list between commas
	withQuery   // the cell, then the second as its query
	withClock   // the cell, then the second as its time of day
)

// logValue is where one value comes from.
type logValue struct {
	field        record.Field
	part         part
	cell, second int
	// client means that the value must be an address or a host name, and size
	// that a dash is the number 0.
	client, size bool
}

// index is the cell that has the first of these names, or -1.
func (g *grammar) index(names ...string) int {
	for _, name := range names {
		if i := slices.Index(g.names, name); i >= 0 {
			return i
		}
		if i := slices.IndexFunc(g.names, func(own string) bool { return strings.EqualFold(own, name) }); i >= 0 {
			return i
		}
	}
	return -1
}

// bind finds a field: by the log's own name for it, or else by the access log's.
func (g *grammar) bind(f record.Field) (v logValue, ok bool) {
	v = logValue{field: f, part: wholeCell, cell: g.index(f.Name)}
	name, own := webName(f.Name), v.cell >= 0
	switch {
	case f.Column > 0 && g.numbered:
		v.cell = f.Column - 1
	case f.Column > 0:
		v.part, v.cell = awkColumn, 0
	case g.loose:
		return v, true
	case !own:
		v.part, v.cell, v.second = g.derive(name)
	}
	// W3C has the day and the time of day in two cells.
	if day, clock := g.index("date"), g.index("time"); f.Type == record.Time && v.part == wholeCell && min(day, clock) >= 0 && (v.cell == day || v.cell == clock) {
		v.part, v.cell, v.second = withClock, day, clock
	}
	v.client = name == "ip"
	v.size = f.Type == record.Number && v.cell >= 0 && v.cell == g.index(append([]string{"bytes"}, synonyms["bytes"]...)...)
	return v, v.part != nothing
}

// derive says how a log that has no cell of that name answers to one of webNames.
func (g *grammar) derive(name string) (p part, cell, second int) {
	request := g.index("request")
	cell = g.index(append([]string{name}, synonyms[name]...)...)
	if query := g.index("cs-uri-query", "args", "query_string"); name == "path" && cell >= 0 && cell != g.index("request_uri") {
		switch {
		case request >= 0:
			cell = -1 // It has the path as it was asked for, with its query.
		case query >= 0 && cell != g.index("cs-uri"):
			return withQuery, cell, query
		}
	}
	switch {
	case cell >= 0:
		return wholeCell, cell, 0
	case name == "ip" && g.index(synonyms["forwarded_for"]...) >= 0:
		return firstListed, g.index(synonyms["forwarded_for"]...), 0
	case request < 0:
	case name == "method":
		return method, request, 0
	case name == "protocol":
		return protocol, request, 0
	case name == "path" && g.urls:
		return urlPath, request, 0
	case name == "path":
		return path, request, 0
	case name == "host" && g.urls:
		return urlHost, request, 0
	}
	return nothing, -1, 0
}

// in returns the value, given the cells of a line.
func (w *logValue) in(b *record.Block, cells []record.Span) record.Span {
	if uint(w.cell) >= uint(len(cells)) || cells[w.cell] == record.Missing() {
		return record.Missing()
	}
	v := cells[w.cell]
	if w.part != wholeCell {
		v = w.partOf(b, v, cells)
	}
	switch {
	case w.client && !isClient(b.Bytes(v)):
		return record.Missing()
	case w.size && string(b.Bytes(v)) == "-":
		return b.Rewrite(append(b.Rewritten, '0')) // Apache's way to write no bytes
	}
	return v
}

func (w *logValue) partOf(b *record.Block, v record.Span, cells []record.Span) record.Span {
	text := b.Bytes(v)
	var from, to int
	switch w.part {
	case withQuery, withClock:
		if w.second >= len(cells) || cells[w.second] == record.Missing() {
			return v
		}
		more, mark := bytes.TrimPrefix(b.Bytes(cells[w.second]), []byte("?")), byte('?')
		if w.part == withClock {
			mark = ' '
		}
		if len(more) == 0 || string(more) == "-" {
			return v
		}
		return b.Rewrite(append(append(append(b.Rewritten, text...), mark), more...))
	case firstListed:
		if to = bytes.IndexByte(text, ','); to < 0 {
			return v
		}
	default:
		if from, to = requestPart(text, w.part); from < 0 {
			return record.Missing()
		}
	}
	return record.Span{Start: v.Start + uint32(from), End: v.Start + uint32(to)}
}

// requestPart finds a part of a request line, or returns -1. A request of one
// word, such as "-", stands for its own method, path and protocol.
func requestPart(request []byte, p part) (from, to int) {
	verb := wordEnd(request, 0)
	if p == method || verb == len(request) && p != urlHost {
		return 0, verb
	}
	from, to = min(verb+1, len(request)), len(request)
	if last := bytes.LastIndexByte(request, ' '); last > verb && hasPrefix(request[last+1:], "HTTP/") {
		to = last
	}
	switch p {
	case path:
		return from, to
	case protocol:
		return min(to+1, len(request)), len(request)
	}
	scheme, rest, isURL := bytes.Cut(request[from:to], []byte("://"))
	if !isURL || bytes.IndexByte(scheme, '/') >= 0 {
		if p == urlHost {
			return -1, -1
		}
		return from, to
	}
	from += len(scheme) + len("://")
	end := bytes.IndexAny(rest, "/?")
	if end < 0 {
		end = len(rest)
	}
	if p == urlHost {
		return from, from + len(withoutPort(rest[:end]))
	}
	return from + end, to
}
