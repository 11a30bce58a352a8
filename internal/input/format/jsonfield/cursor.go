package jsonfield

// Cursor steps through the members of an object, or the elements of an array,
// that a Reader has found to be valid.
type Cursor struct {
	text []byte
	at   int
}

// NewCursor starts at the first member of a Nested value's text.
func NewCursor(nested []byte) Cursor { return Cursor{nested, 1} }

// Next returns the next value, which lies in the cursor's text, and its name as it
// is written. An element of an array has no name.
func (c *Cursor) Next() (name []byte, v Value, ok bool) {
	at := skipSpace(c.text, c.at)
	if at >= len(c.text)-1 {
		return nil, v, false
	}
	if c.text[0] == '{' {
		if v, at = nameAt(c.text, at); at < 0 {
			return nil, v, false
		}
		name = c.text[v.Start:v.End]
	}
	switch c.text[at] {
	case '{', '[':
		end := nestedEnd(c.text, at)
		v, at = Value{uint32(at), uint32(end), Nested}, end
	case '"':
		v, at = stringAt(c.text, at+1)
		at++
	default:
		v, at = scalarAt(c.text, at)
	}
	c.at = skipSpace(c.text, at) + 1
	return name, v, true
}

func nestedEnd(text []byte, at int) int {
	for depth := 0; ; at++ {
		switch text[at] {
		case '"':
			_, at = stringAt(text, at+1)
		case '{', '[':
			depth++
		case '}', ']':
			if depth--; depth == 0 {
				return at + 1
			}
		}
	}
}
