package jsonfield

// SkipPunctuation passes what may stand between records: blanks, and the
// brackets and commas of arrays around them.
func SkipPunctuation(text []byte, at int) int {
	for at < len(text) && (isSpace(text[at]) || text[at] == ',' || text[at] == '[' || text[at] == ']') {
		at++
	}
	return at
}

// Framer finds the end of one record that may span lines, without checking it.
// A broken record ends where the next one evidently begins.
type Framer struct {
	depth int
	// objects has a bit for each open object or array, the innermost lowest.
	objects uint64
	// last is the last byte that was no blank and in no string; 0 at the start.
	last              byte
	inString, escaped bool
}

// End is given the record piece by piece, and returns where in a piece it ends, or -1.
func (f *Framer) End(text []byte) int {
	for at := 0; at < len(text); at++ {
		if f.inString {
			if at = f.passString(text, at); at == len(text) || text[at] == '"' {
				continue
			}
		}
		b := text[at]
		switch {
		case f.last != 0 && f.depth == 0 && (b == ',' || b == '\n' || b == '[' || b == ']' || b == '{'):
			return at
		case isSpace(b):
			continue
		case b == '"':
			f.inString = true
		case b == '{' && f.depth > 0 && f.last != ':' && f.last != '[' && (f.last != ',' || f.objects&1 != 0):
			return at
		case b == '{':
			f.depth, f.objects = f.depth+1, f.objects<<1|1
		case b == '[':
			f.depth, f.objects = f.depth+1, f.objects<<1
		case (b == '}' || b == ']') && f.depth > 0:
			if f.depth, f.objects = f.depth-1, f.objects>>1; f.depth == 0 {
				return at + 1
			}
		}
		f.last = max(b, 1)
	}
	return -1
}

// passString returns where the string ends: at its quote, or if it is broken,
// at the end of the line.
func (f *Framer) passString(text []byte, at int) int {
	for ; at < len(text); at++ {
		if !f.escaped {
			if at = plainRun(text, at); at == len(text) {
				break
			}
		}
		b := text[at]
		if b == '\n' || b == '"' && !f.escaped {
			f.inString, f.escaped = false, false
			break
		}
		f.escaped = b == '\\' && !f.escaped
	}
	return at
}
