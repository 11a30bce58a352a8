package format

import (
	"bytes"
	"cmp"
	"fmt"
	"regexp"
	"slices"
	"strings"

	"github.com/hhcluster/hhcluster/internal/input/problem"
	"github.com/hhcluster/hhcluster/internal/input/record"
)

// maxVariables bounds the work for each line.
const maxVariables = 256

// template is an nginx log_format or an Apache LogFormat: some text, then
// variables that each run up to the text that follows them.
type template struct {
	source string
	lead   []byte
	steps  []step
}

// step is one variable, under nginx's name for it, and the text after it.
type step struct {
	name  string
	after []byte
	// at is its place in the source, for messages.
	at int
	// blanks is how many blanks its value holds for certain.
	blanks int
	// count means that the value is digits or a dash, and list that it may be
	// several values with ", " or " : " between them.
	count, list bool
	// stop is the first byte of the next variable, where no text comes between.
	stop byte
}

var (
	// directive is a whole line of a server's configuration.
	directive = regexp.MustCompile(`(?s)^\s*(?:log_format\s+\S+\s+(?:escape=\w+\s+)?(.*?)[\s;]*|LogFormat\s+(".*")(?:\s+\S+)?\s*)$`)
	// quotedText is one of the strings of which a directive's format consists.
	quotedText    = regexp.MustCompile(`(?s)'((?:[^'\\]|\\.)*)'|"((?:[^"\\]|\\.)*)"`)
	nginxVariable = regexp.MustCompile(`^\$(?:(\w+)|\{(\w+)\})`)
	apacheItem    = regexp.MustCompile(`^%[<>]?!?[0-9,]*(?:\{([^}]*)\})?[<>]?([A-Za-z])`)
	hasVariable   = regexp.MustCompile(`\$[{a-zA-Z]`)
)

func compileTemplate(text string) (*grammar, error) {
	t := &template{source: formatIn(text)}
	read := t.readApache
	if hasVariable.MatchString(t.source) {
		read = t.readNginx
	}
	for at := 0; at < len(t.source); {
		size, err := read(at)
		if err != nil {
			return nil, err
		}
		if size == 0 {
			size = t.readText(at)
		}
		at += size
	}
	if len(t.steps) == 0 {
		return nil, fmt.Errorf(`--log-format %s has no variable such as $remote_addr or %%h; put it in single quotes, so that the shell leaves a $ alone`, problem.Quote(text))
	}
	if len(t.steps) > maxVariables {
		return nil, t.fail(t.steps[maxVariables].at, fmt.Sprintf("a format has at most %d variables", maxVariables))
	}
	// Lines are read without the blanks around them.
	last := &t.steps[len(t.steps)-1]
	t.lead, last.after = bytes.TrimLeft(t.lead, " \t"), bytes.TrimRight(last.after, " \t\r\n")
	g := &grammar{split: t.split}
	for i := range t.steps {
		if err := t.separate(i); err != nil {
			return nil, err
		}
		g.names = append(g.names, t.steps[i].name)
	}
	return g, nil
}

// formatIn takes the format out of a directive that was pasted whole, or out of
// the quotes that it has there.
func formatIn(text string) string {
	quoted := strings.TrimSpace(text)
	if m := directive.FindStringSubmatch(text); m != nil {
		quoted = m[1] + m[2]
	} else if !strings.HasPrefix(quoted, "'") || strings.Trim(quotedText.ReplaceAllString(quoted, ""), " \t\r\n;") != "" {
		return text
	}
	var format strings.Builder
	for _, m := range quotedText.FindAllStringSubmatch(quoted, -1) {
		format.WriteString(m[1] + m[2])
	}
	return cmp.Or(format.String(), quoted)
}

func (t *template) fail(at int, cause string) error {
	return problem.At("log-format", t.source, at, "%s", cause)
}

// readText reads one character that stands for itself, or its escape.
func (t *template) readText(at int) (size int) {
	if rest := t.source[at:]; len(rest) > 1 && rest[0] == '\\' {
		if i := strings.IndexByte(`"'\tn`, rest[1]); i >= 0 {
			t.addText("\"'\\\t\n"[i : i+1])
			return 2
		}
	}
	t.addText(t.source[at : at+1])
	return 1
}

func (t *template) addText(text string) {
	if n := len(t.steps); n > 0 {
		t.steps[n-1].after = append(t.steps[n-1].after, text...)
	} else {
		t.lead = append(t.lead, text...)
	}
}

func (t *template) addVariable(name string, at int) *step {
	s := step{name: name, at: at}
	s.count = slices.Contains([]string{"status", "body_bytes_sent", "bytes_sent", "request_length"}, name)
	s.list = strings.HasPrefix(name, "upstream_") || strings.HasSuffix(name, "x_forwarded_for")
	switch name {
	case "time_local":
		s.blanks = 1
	case "request":
		s.blanks = 2
	}
	t.steps = append(t.steps, s)
	return &t.steps[len(t.steps)-1]
}

// readNginx reads the variable at that place, if there is one, and returns its length.
func (t *template) readNginx(at int) (int, error) {
	if t.source[at] != '$' {
		return 0, nil
	}
	m := nginxVariable.FindStringSubmatch(t.source[at:])
	if m == nil {
		return 0, t.fail(at, "a variable is written $name or ${name}")
	}
	t.addVariable(strings.ToLower(m[1]+m[2]), at)
	return len(m[0]), nil
}

// apacheNames has the name of each of Apache's items, and apachePrefixes the
// start of the name of those that take one in braces.
var (
	apacheNames = map[string]string{
		"a": "remote_addr", "A": "server_addr", "b": "body_bytes_sent", "B": "body_bytes_sent", "D": "request_time_us",
		"f": "request_filename", "h": "remote_addr", "H": "server_protocol", "I": "request_length", "k": "connection_requests",
		"l": "remote_ident", "L": "request_id", "m": "request_method", "O": "bytes_sent", "p": "server_port", "P": "pid",
		"q": "query_string", "r": "request", "R": "handler", "s": "status", "S": "bytes_transferred", "T": "request_time",
		"u": "remote_user", "U": "uri", "v": "server_name", "V": "host", "X": "connection_status",
	}
	apachePrefixes = map[string]string{"i": "http_", "o": "sent_http_", "C": "cookie_", "e": "", "n": "", "x": "", "c": ""}
)

// readApache is readNginx for Apache's items.
func (t *template) readApache(at int) (int, error) {
	switch rest := t.source[at:]; {
	case rest[0] != '%':
		return 0, nil
	case strings.HasPrefix(rest, "%%"):
		t.addText("%")
		return 2, nil
	}
	m := apacheItem.FindStringSubmatch(t.source[at:])
	if m == nil {
		return 0, t.fail(at, "an item is written as %h or %{User-Agent}i, and a percent sign as %%")
	}
	argument, letter := m[1], m[2]
	prefix, takesName := apachePrefixes[letter]
	switch {
	case letter == "t" && argument == "":
		t.addText("[")
		t.addVariable("time_local", at)
		t.addText("]")
	case letter == "t":
		t.addVariable("time_local", at).blanks = strings.Count(argument, " ")
	case takesName && argument != "":
		t.addVariable(prefix+strings.ToLower(strings.ReplaceAll(argument, "-", "_")), at)
	case apacheNames[letter] != "":
		t.addVariable(apacheNames[letter], at)
	default:
		return 0, t.fail(at, "Apache has no such item, or it needs a name in braces, as in %{Referer}i")
	}
	return len(m[0]), nil
}

// separate settles where a variable ends if another follows it at once.
func (t *template) separate(i int) error {
	s := &t.steps[i]
	if len(s.after) > 0 || i+1 == len(t.steps) || s.name == "is_args" {
		return nil
	}
	switch next := t.steps[i+1]; next.name {
	case "request_uri", "uri":
		s.stop = '/'
	case "is_args", "query_string":
		s.stop = '?'
	default:
		return t.fail(next.at, "nothing shows where the variable before this one ends; write one variable for both")
	}
	return nil
}

func (t *template) split(cells []record.Span, b *record.Block, line record.Span, _ int) []record.Span {
	if !bytes.HasPrefix(b.Bytes(line), t.lead) {
		return nil
	}
	text, at := b.Text[:line.End], int(line.Start)+len(t.lead)
	for i := range t.steps {
		s := &t.steps[i]
		size := t.size(i, text[at:])
		if size < 0 || s.count && !isCount(text[at:at+size]) {
			return nil
		}
		cells, at = append(cells, record.NewSpan(at, at+size)), at+size+len(s.after)
	}
	if at < len(text) && !record.IsBlank(text[at]) {
		return nil
	}
	return cells
}

// size is the length of the value of step i, with which rest begins, or -1.
func (t *template) size(i int, rest []byte) int {
	switch s := &t.steps[i]; {
	case s.stop != 0:
		// The next variable may be empty, and then this one ends where that does.
		for t.steps[i].stop != 0 || t.steps[i].name == "is_args" && len(t.steps[i].after) == 0 && i+1 < len(t.steps) {
			i++
		}
		end := t.size(i, rest)
		if stop := bytes.IndexByte(rest[:max(end, 0)], s.stop); stop >= 0 {
			return stop
		}
		return end
	case len(s.after) > 0:
		return s.find(rest)
	case s.name == "is_args" && i+1 < len(t.steps):
		return len(rest) - len(bytes.TrimPrefix(rest, []byte("?")))
	case s.count:
		return wordEnd(rest, 0)
	}
	return len(rest)
}

// find is where the text after the variable first stands outside its value, or -1.
func (s *step) find(rest []byte) int {
	blanks := s.blanks
	for at := 0; ; at++ {
		i := bytes.Index(rest[at:], s.after)
		if i < 0 {
			return -1
		}
		at += i
		switch value := rest[:at]; {
		case s.after[0] == '"' && endsInEscape(value):
		case s.after[0] != ' ':
			return at
		case len(s.after) == 1 && blanks > 0 && string(value) != "-":
			blanks--
		case s.list && (bytes.HasSuffix(value, []byte(",")) || bytes.HasSuffix(value, []byte(" :")) || hasPrefix(rest[at:], " : ")):
		default:
			return at
		}
	}
}
