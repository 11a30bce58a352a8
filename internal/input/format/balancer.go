package format

import (
	"bytes"
	"strings"

	"github.com/hhcluster/hhcluster/internal/input/record"
)

// haproxyLog is HAProxy's httplog and tcplog. A line of the second lacks the
// fields that only HTTP has.
var haproxyLog = &grammar{
	what: "an HAProxy log", unfit: "this is not in HAProxy's HTTP or TCP log format", urls: true, split: splitHAProxy,
	names: strings.Fields(`client_ip client_port time frontend backend server
		request_time queue_time connect_time response_time total_time status bytes_read termination_state
		request_headers response_headers request`),
}

// The places of some cells of haproxyLog.
const (
	haBytes, haHeaders, haRequest = 12, 14, 16
)

func splitHAProxy(cells []record.Span, b *record.Block, line record.Span, _ int) []record.Span {
	const tcpWords, httpWords = 9, 12
	var room [httpWords]record.Span
	text := b.Text[:line.End]
	words := splitBlanks(room[:0], text, line, httpWords)
	if len(words) < tcpWords || !hasShape(b.Bytes(words[1]), "[00/") || text[words[1].End-1] != ']' {
		return nil
	}
	cells = appendEndpoint(cells, text, words[0])
	cells = append(cells, record.Span{Start: words[1].Start + 1, End: words[1].End - 1}, words[2])
	if text[words[2].End-1] == '~' { // It marks a connection over TLS.
		cells[len(cells)-1].End--
	}
	var parts [6]record.Span
	route := splitAt(parts[:0], text, words[3], 3, "/")
	if cells = append(cells, route...); len(route) != 2 {
		return nil
	}
	timers, rest := splitAt(parts[:0], text, words[4], len(parts), "/"), words[5:]
	switch {
	case len(timers) == 3:
		cells = append(cells, record.Missing(), timers[0], timers[1], record.Missing(), timers[2], record.Missing(), rest[0], rest[1])
	case len(timers) == 5 && len(words) == httpWords:
		cells = append(append(cells, timers...), rest[0], rest[1], rest[4])
	default:
		return nil
	}
	if !isCount(bytes.TrimPrefix(b.Bytes(cells[haBytes]), []byte("+"))) {
		return nil
	}
	cells = missing(cells, 3)
	at := int(words[len(words)-1].End)
	for n := haHeaders; n < haRequest && hasPrefix(text[at:], " {"); n++ {
		if end := bytes.IndexByte(text[at:], '}'); end >= 0 {
			cells[n], at = record.NewSpan(at+2, at+end), at+end+1
		}
	}
	if open := bytes.IndexByte(text[at:], '"'); open >= 0 {
		// HAProxy cuts a long line short, and its quote is then left open.
		at += open + 1
		request, _, _ := bytes.Cut(text[at:], []byte(`"`))
		cells[haRequest] = record.NewSpan(at, at+len(request))
	}
	return cells
}

// appendEndpoint appends the address and the port of a word. Load balancers
// always write the port, and may put no brackets around an IPv6 address.
func appendEndpoint(cells []record.Span, text []byte, word record.Span) []record.Span {
	colon := bytes.LastIndexByte(text[word.Start:word.End], ':')
	if colon <= 0 {
		return append(cells, word, word)
	}
	host := record.Span{Start: word.Start, End: word.Start + uint32(colon)}
	port := record.Span{Start: host.End + 1, End: word.End}
	if colon > 2 && text[host.Start] == '[' && text[host.End-1] == ']' {
		host = record.Span{Start: host.Start + 1, End: host.End - 1}
	}
	return append(cells, host, port)
}

// albLog is the log of AWS's application load balancers. A classic one writes
// the same up to ssl_protocol, with no type.
var albLog = &grammar{
	what: "an AWS load balancer's log", unfit: "this is not in the log format of an application or classic load balancer", urls: true, split: splitALB,
	names: strings.Fields(`type time elb client_ip client_port target_ip target_port
		request_processing_time target_processing_time response_processing_time
		elb_status_code target_status_code received_bytes sent_bytes request user_agent ssl_cipher ssl_protocol
		target_group_arn trace_id domain_name chosen_cert_arn matched_rule_priority request_creation_time
		actions_executed redirect_url error_reason target_port_list target_status_code_list
		classification classification_reason conn_trace_id`),
}

func splitALB(cells []record.Span, b *record.Block, line record.Span, need int) []record.Span {
	// These count words from the time on.
	const client, target, status, sent, request = 2, 3, 7, 10, 11
	var room [32]record.Span
	words := splitQuoted(room[:0], b.Text, line, min(len(room), max(need, request+2)))
	if len(words) > 0 && !hasShape(b.Bytes(words[0]), isoTime) {
		cells, words = append(cells, words[0]), words[1:]
	} else {
		cells = missing(cells, 1)
	}
	if len(words) <= request || !hasShape(b.Bytes(words[0]), isoTime) || b.Text[words[request].Start-1] != '"' ||
		!isCount(b.Bytes(words[status])) || !isCount(b.Bytes(words[sent])) || bytes.IndexByte(b.Bytes(words[client]), ':') < 0 {
		return nil
	}
	cells = appendEndpoint(append(cells, words[:client]...), b.Text, words[client])
	cells = appendEndpoint(cells, b.Text, words[target])
	return append(cells, words[target+1:min(len(words), 29)]...)
}

// nlbLog is the log of the TLS listeners of AWS's network load balancers.
var nlbLog = &grammar{
	what: "an AWS network load balancer's log", unfit: "this is not in the log format of a network load balancer", split: splitNLB,
	names: strings.Fields(`type version time elb listener client_ip client_port target_ip target_port
		connection_time tls_handshake_time received_bytes sent_bytes incoming_tls_alert chosen_cert_arn chosen_cert_serial
		tls_cipher tls_protocol_version tls_named_group domain_name`),
}

func splitNLB(cells []record.Span, b *record.Block, line record.Span, _ int) []record.Span {
	const client, target = 5, 6
	var room [18]record.Span
	words := splitBlanks(room[:0], b.Text, line, len(room))
	if len(words) < len(room) || !hasShape(b.Bytes(line), "tls 0.0 "+isoTime) {
		return nil
	}
	cells = appendEndpoint(append(cells, words[:client]...), b.Text, words[client])
	return append(appendEndpoint(cells, b.Text, words[target]), words[target+1:]...)
}

// recognizeBalancer knows the log of any of AWS's load balancers.
func (q *Request) recognizeBalancer(line []byte, from Sample) (*Layout, bool, error) {
	if nlbLog.fits(line) {
		return recognizeLog(nlbLog)(q, line, from)
	}
	return recognizeLog(albLog)(q, line, from)
}

func (q *Request) detectBalancer(s Sample, _ Hint) (*Layout, error) {
	return q.detectKnown(s, (*Request).recognizeBalancer, func() (*Layout, error) { return q.checkedLog(albLog) })
}
