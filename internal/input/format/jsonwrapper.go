package format

import (
	"bytes"
	"fmt"
	"slices"
	"strings"

	"github.com/hhcluster/hhcluster/internal/input/format/jsonfield"
	"github.com/hhcluster/hhcluster/internal/input/problem"
)

const cutShort = "the JSON ends before its array or object is closed, so records may be missing"

// arrayTracker notices that an array of records does not end.
type arrayTracker struct {
	// last is the last byte that was no blank.
	last byte
}

func (t *arrayTracker) Pass(text []byte) {
	if text = bytes.TrimRight(text, " \t\r\n"); len(text) > 0 {
		t.last = text[len(text)-1]
	}
}

func (t *arrayTracker) End() string {
	if t.last == ']' {
		return ""
	}
	return cutShort
}

// unwrapper blanks out all of each document but the elements of one array, and
// keeps the line ends. What is left is read as any other run of JSON records.
type unwrapper struct {
	walker jsonfield.Walker
	path   string
	// guessed means that the path was taken for being the only array of objects.
	guessed bool
	// within means that the value being passed over is that array, and found that
	// the document at hand has had it.
	within, found bool
	// array is the path of another array, while its first element is awaited.
	array []byte
	flaw  string
}

func newUnwrapper(path string, guessed bool) *unwrapper {
	u := &unwrapper{path: path, guessed: guessed, found: true}
	u.walker.Enter = u.enter
	return u
}

func (u *unwrapper) enter(path []byte, first byte) bool {
	if u.walker.Depth() == 0 {
		u.endDocument()
	}
	if u.within = first == '[' && string(path) == u.path; u.within {
		u.found = true
		return false
	}
	isElement := len(u.array) > 0 && bytes.HasPrefix(path, u.array)
	if isElement && first == '{' && u.flaw == "" {
		u.flaw = fmt.Sprintf("the records of %s are counted, but not those of %s; choose with --records", problem.Quote(u.path), problem.Quote(u.array[:len(u.array)-1]))
	}
	if u.array = u.array[:0]; first == '[' && u.guessed && !isElement {
		u.array = append(append(u.array, path...), '.')
	}
	return true
}

func (u *unwrapper) endDocument() {
	if !u.found && u.flaw == "" {
		u.flaw = fmt.Sprintf("a JSON document has no array %s, and none of it is counted", problem.Quote(u.path))
	}
	u.found = false
}

func (u *unwrapper) Pass(text []byte) {
	for len(text) > 0 {
		kept := u.within && u.walker.Hidden()
		n := u.walker.Walk(text)
		for i := 0; !kept && i < n; i++ {
			if text[i] != '\n' {
				text[i] = ' '
			}
		}
		text = text[n:]
	}
}

func (u *unwrapper) End() string {
	if u.walker.Depth() > 0 {
		return cutShort
	}
	u.endDocument()
	return u.flaw
}

// unwrapped reads the records of the array at that path.
func (q *Request) unwrapped(path string, guessed bool) *Layout {
	l := q.json(false)
	l.Name += ", the records in " + problem.Quote(path)
	l.Track = func() Tracker { return newUnwrapper(path, guessed) }
	return l
}

// outline is what the first document of a source holds, as far as it was seen.
type outline struct {
	whole bool
	// size is how much of the text it takes.
	size int
	// versioned means that it has an apiVersion, as all that kubectl prints.
	versioned bool
	// own has the wanted paths that the document has itself.
	own map[string]bool
	// arrays are its arrays of objects that lie in no other array, and held has
	// the wanted paths that their elements have.
	arrays []string
	held   map[string]map[string]bool
}

func outlineOf(text []byte, wanted []string) outline {
	o := outline{own: map[string]bool{}, held: map[string]map[string]bool{}}
	var array []byte
	var arrayDepth int
	var w jsonfield.Walker
	web := newWebJSON(wanted)
	note := func(found map[string]bool, path []byte) {
		for i, v := range web.values {
			if wanted[i] == string(path) || slices.Contains(web.paths[v.from:v.caddy], string(path)) {
				found[wanted[i]] = true
			}
		}
	}
	w.Enter = func(path []byte, first byte) bool {
		note(o.own, path)
		o.versioned = o.versioned || string(path) == "apiVersion"
		switch depth := w.Depth(); {
		case array == nil || depth <= arrayDepth:
			if array, arrayDepth = nil, depth; first == '[' {
				array = append([]byte{}, path...)
			}
		case depth == arrayDepth+1:
			if first == '{' && o.held[string(array)] == nil {
				o.arrays, o.held[string(array)] = append(o.arrays, string(array)), map[string]bool{}
			}
		case o.held[string(array)] != nil:
			_, within, _ := bytes.Cut(path[len(array)+1:], []byte("."))
			note(o.held[string(array)], within)
		}
		return true
	}
	for o.size < len(text) && !o.whole {
		o.size += w.Walk(text[o.size:])
		o.whole = w.Depth() == 0
	}
	return o
}

// recognizeWrapper finds out whether the object with which text begins only wraps
// the records: its array has more of the wanted fields than it has itself. final
// means that no more of the text can be seen, and lines that records are lines.
func (q *Request) recognizeWrapper(text []byte, final, lines bool, from Sample) (l *Layout, recognized bool, err error) {
	if !q.named || final && bytes.IndexByte(text, '[') < 0 {
		return nil, false, nil
	}
	o := outlineOf(text, q.jsonPaths())
	if !o.whole && !final {
		return nil, true, nil
	}
	better := slices.ContainsFunc(o.arrays, func(array string) bool { return len(o.held[array]) > len(o.own) })
	tied := slices.IndexFunc(o.arrays, func(array string) bool { return len(o.own) > 0 && len(o.held[array]) == len(o.own) })
	if !better && tied >= 0 {
		return q.settleTie(o, o.arrays[tied], lines, from)
	}
	switch tooLong := !o.whole && len(o.own) == 0 && len(o.arrays) > 0 && len(text) > 1<<16; {
	case !better && !tooLong:
		return nil, false, nil
	case len(o.arrays) > 1:
		return nil, true, problem.Malformed("it has several arrays of objects, %s; name the one that holds the records with --records", problem.QuoteAll(o.arrays))
	}
	return q.unwrapped(o.arrays[0], true), true, nil
}

// settleTie reads a document that has the wanted fields itself, as have the elements
// of that array. It is a record, unless it is a Kubernetes list. If it is the only one,
// the user may well have meant the array.
func (q *Request) settleTie(o outline, array string, lines bool, from Sample) (l *Layout, recognized bool, err error) {
	if o.versioned && array == "items" {
		return q.unwrapped(array, true), true, nil
	}
	text, final := from.ahead()
	switch {
	case len(bytes.TrimSpace(text[min(o.size, len(text)):])) > 0:
		return nil, false, nil
	case !final:
		return nil, true, nil
	}
	l = q.json(lines)
	l.Doubt = problem.Note{Line: 1, Cause: "the whole document is one record; to count the elements of its array, give --records " + problem.Quote(array)}
	return l, true, nil
}

// detectRecords reads the array that --records names. It refuses at once a first
// document that lacks it.
func (q *Request) detectRecords(s Sample, _ Hint) (*Layout, error) {
	path := strings.TrimSuffix(strings.TrimPrefix(q.options.Records, "."), "[]") // as jq writes it
	text, final := s.ahead()
	u := newUnwrapper(path, false)
	for rest := text; len(rest) > 0 && !u.within; {
		if rest = rest[u.walker.Walk(rest):]; u.walker.Depth() == 0 {
			advice := "it has no array of objects"
			if arrays := outlineOf(text, nil).arrays; len(arrays) > 0 {
				advice = "its arrays of objects are " + problem.QuoteAll(arrays)
			}
			return nil, problem.Malformed("no record fits: there is no array at --records %s; %s", problem.Quote(q.options.Records), advice)
		}
	}
	if !u.within && !final {
		return nil, nil
	}
	return q.unwrapped(path, false), nil
}

// detectPosted reads a body that its sender calls JSON, when no field is named.
// An array of strings or numbers is then a list of keys.
func (q *Request) detectPosted(s Sample) *Layout {
	text := bytes.TrimSpace(s.Text)
	rest, isArray := bytes.CutPrefix(text, []byte("["))
	rest = bytes.TrimSpace(rest)
	switch {
	case isArray && len(rest) == 0 && !s.Complete:
		return nil
	case isArray && opensList(rest):
		return q.jsonArray()
	}
	l := q.wholeLines()
	if isArray && hasPrefix(rest, "{") {
		l.Doubt = problem.Note{Line: 1, Cause: "this is a JSON array, but each line of it counts as one key; name the key with --field, or count each element with --format json"}
	}
	return l
}

// opensList reports whether the elements of an array begin with a string or a
// number, or are none. A log's "[2026-01-31 08:05]" does not.
func opensList(elements []byte) bool {
	after := bytes.TrimSpace(bytes.TrimLeft(bytes.TrimPrefix(elements, []byte("-")), "0123456789."))
	return hasPrefix(elements, `"`) || string(after) == "]" || hasPrefix(after, ",")
}
