package jsonfield

import "strconv"

// maxPath bounds the memory that a Walker takes for names.
const maxPath = 4096

// Walker follows the structure of documents of any size, which it is given piece
// by piece. It checks nothing.
type Walker struct {
	// Enter is told of each member or element as its value begins: its path, and
	// the value's first byte. The path of a document is empty. If Enter returns
	// false for an object or an array, it hears nothing of what that holds.
	Enter func(path []byte, first byte) (descend bool)

	open []container
	path []byte
	// hidden is how many containers are open within the one that Enter turned down.
	hidden                    int
	inString, inName, escaped bool
	// inValue means that the value at hand has been reported.
	inValue bool
}

type container struct {
	// parent is the length of its own path, and index counts an array's elements.
	parent, index int
	object        bool
}

// Depth is how many objects and arrays are open.
func (w *Walker) Depth() int { return len(w.open) + w.hidden }

// Hidden reports whether the walk is within a value that Enter turned down.
func (w *Walker) Hidden() bool { return w.hidden > 0 }

// Walk takes text up to where Hidden changes or a document ends, or else all of
// it, and returns how much that was.
func (w *Walker) Walk(text []byte) int {
	for at := 0; at < len(text); at++ {
		if w.inString {
			at = w.passString(text, at)
			continue
		}
		switch b := text[at]; {
		case w.hidden > 0:
			switch b {
			case '"':
				w.inString = true
			case '{', '[':
				w.hidden++
			case '}', ']':
				if w.hidden--; w.hidden == 0 {
					return at + 1
				}
			}
		case isSpace(b):
		case w.step(b):
			return at + 1
		}
	}
	return len(text)
}

// passString returns where the string ends, which a broken one does with its line.
func (w *Walker) passString(text []byte, start int) int {
	f := Framer{inString: true, escaped: w.escaped}
	end := f.passString(text, start)
	if w.inString, w.escaped = f.inString, f.escaped; w.inName {
		w.path = append(w.path, text[start:min(end, start+max(0, maxPath-len(w.path)))]...)
	}
	return end
}

// step takes a byte outside strings, and reports whether Walk must return.
func (w *Walker) step(b byte) (pause bool) {
	var in *container
	if len(w.open) > 0 {
		in = &w.open[len(w.open)-1]
	}
	switch {
	case in != nil && (b == '}' || b == ']'):
		w.open, w.inName, w.inValue = w.open[:len(w.open)-1], false, true
		return len(w.open) == 0
	case in != nil && b == ',':
		in.index++
		w.next(in)
	case w.inName:
		w.inString, w.inName = b == '"', b != ':'
	case in == nil && b != '{' && b != '[':
	case in == nil || !w.inValue:
		if in == nil {
			w.path = w.path[:0]
		}
		descend := w.Enter(w.path, b)
		w.inString, w.inValue = b == '"', true
		if b != '{' && b != '[' {
			return false
		}
		if !descend || len(w.open) == maxDepth {
			w.hidden = 1
			return true
		}
		w.open = append(w.open, container{parent: len(w.path), object: b == '{'})
		w.next(&w.open[len(w.open)-1])
	}
	return false
}

// next readies the path for the next member or element of a container.
func (w *Walker) next(in *container) {
	if w.path = w.path[:in.parent]; len(w.open) > 1 {
		w.path = append(w.path, '.')
	}
	if w.inName, w.inValue = in.object, false; !in.object {
		w.path = strconv.AppendInt(w.path, int64(in.index), 10)
	}
}
