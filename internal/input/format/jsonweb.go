package format

import (
	"bytes"
	"slices"

	"github.com/hhcluster/hhcluster/internal/input/format/jsonfield"
	"github.com/hhcluster/hhcluster/internal/input/record"
)

// caddyMark is a path that shows a record to be Caddy's. Its "size" and "ts" are
// too common to be taken from just any record.
const caddyMark = "request.uri"

// A record with a request line under requestMark is a web server's, so its
// responseMark is the status.
const requestMark, responseMark = "request", "response"

// caddyPaths has, for each of webNames, where Caddy's JSON log has it, and
// proxyPaths where those of Traefik, Cloudflare and nginx do.
var (
	caddyPaths = map[string][]string{
		"ip": {"request.client_ip", "request.remote_ip", "request.remote_addr"}, "user": {"user_id"}, "time": {"ts"},
		"method": {"request.method"}, "path": {caddyMark}, "protocol": {"request.proto"}, "bytes": {"size"},
		"referrer": {"request.headers.Referer.0"}, "agent": {"request.headers.User-Agent.0"},
		"host": {"request.host"}, "forwarded_for": {"request.headers.X-Forwarded-For.0"},
	}
	proxyPaths = map[string][]string{
		"ip":            {"ClientHost", "ClientIP", "remote_addr", "remote_ip"},
		"user":          {"ClientUsername", "remote_user"},
		"time":          {"StartUTC", "StartLocal", "EdgeStartTimestamp", "EdgeEndTimestamp", "time_iso8601", "time_local"},
		"method":        {"RequestMethod", "ClientRequestMethod", "request_method"},
		"path":          {"RequestPath", "ClientRequestURI", "ClientRequestPath", "request_uri"},
		"protocol":      {"RequestProtocol", "ClientRequestProtocol", "server_protocol"},
		"status":        {"DownstreamStatus", "EdgeResponseStatus"},
		"bytes":         {"DownstreamContentSize", "EdgeResponseBytes", "body_bytes_sent", "bytes_sent"},
		"referrer":      {"request_Referer", "ClientRequestReferer", "http_referer", "http_referrer"},
		"agent":         {"request_User-Agent", "ClientRequestUserAgent", "http_user_agent"},
		"host":          {"RequestHost", "ClientRequestHost", "http_host"},
		"forwarded_for": {"request_X-Forwarded-For", "RequestHeaders.x-forwarded-for", "http_x_forwarded_for"},
	}
)

// webJSON answers to the access log's names for a record that lacks them. That
// takes a second reading, so records that have their fields never pay for it.
type webJSON struct {
	// paths begins with caddyMark, requestMark and responseMark.
	paths []string
	// values has one for each wanted path.
	values []webValue
}

// webValue is one of webNames, and the places in webJSON.paths where it may be.
type webValue struct {
	name            string
	from, caddy, to int // Caddy's are those from caddy on
}

func newWebJSON(wanted []string) *webJSON {
	w := &webJSON{paths: []string{caddyMark, requestMark, responseMark}}
	for _, path := range wanted {
		name, from := webName(path), len(w.paths)
		w.paths = slices.Concat(w.paths, proxyPaths[name], caddyPaths[name])
		w.values = append(w.values, webValue{name, from, from + len(proxyPaths[name]), len(w.paths)})
	}
	return w
}

// fill looks again for the values of a record that are Missing.
func (w *webJSON) fill(b *record.Block, text record.Span, values []record.Span, r *jsonfield.Reader) {
	read := false
	for i, v := range w.values {
		if values[i] != record.Missing() || v.from == v.to {
			continue
		}
		if !read {
			r.Reset(w.paths)
			if _, end := r.Read(b.Text[:text.End], int(text.Start)); end < 0 {
				return
			}
			read = true
		}
		values[i] = v.in(b, r.Values)
	}
}

func (v webValue) in(b *record.Block, found []jsonfield.Value) record.Span {
	isCaddy, to := found[0].Kind != jsonfield.Missing, v.caddy
	if isCaddy {
		to = v.to
	}
	at := slices.IndexFunc(found[v.from:to], func(one jsonfield.Value) bool { return one.Kind != jsonfield.Missing })
	if at < 0 {
		if isCaddy && (v.name == "referrer" || v.name == "agent" || v.name == "forwarded_for") {
			return b.Rewrite(append(b.Rewritten, '-')) // as an access log writes a header that was not sent
		}
		return v.byRequestLine(b, found[1], found[2])
	}
	s := jsonValue(b, found[v.from+at])
	if v.name != "ip" {
		return s
	}
	// Traefik may have a forwarded list here, and an early Caddy has the port.
	first, _, _ := bytes.Cut(b.Bytes(s), []byte(","))
	if first = withoutPort(first); !isClient(first) {
		return record.Missing()
	}
	if s.End = s.Start + uint32(len(first)); first[0] == '[' {
		s.Start, s.End = s.Start+1, s.End-1
	}
	return s
}

// byRequestLine finds a value in a record that has a whole request line, as nginx's $request is.
func (v webValue) byRequestLine(b *record.Block, request, response jsonfield.Value) record.Span {
	var p part
	switch v.name {
	case "method":
		p = method
	case "path":
		p = path
	case "protocol":
		p = protocol
	case "status":
	default:
		return record.Missing()
	}
	if request.Kind == jsonfield.Missing {
		return record.Missing()
	}
	line := jsonValue(b, request)
	if line == record.Missing() {
		return line
	}
	text := b.Bytes(line)
	switch {
	case !hasPrefix(text[bytes.LastIndexByte(text, ' ')+1:], "HTTP/") || text[0] < 'A' || text[0] > 'Z':
		return record.Missing()
	case p == nothing:
		return jsonValue(b, response)
	}
	from, to := requestPart(text, p)
	return record.Span{Start: line.Start + uint32(from), End: line.Start + uint32(to)}
}
