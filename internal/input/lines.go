package input

import (
	"slices"

	"github.com/hhcluster/hhcluster/sketches"
)

// wholeLines is the format in which each line is a key.
type wholeLines struct{ linePerRecord }

func (wholeLines) parse(text []byte, out *collector) int {
	ends := out.lineEnds(text)
	if out.checkEarlyLines(text, ends); out.suspect || !out.plan.plain() {
		start := uint32(0)
		for i, end := range ends {
			if line := lineAt(text, start, end); line.Start < line.End && !out.drops(line) {
				out.doubtEncoding(i, line)
				out.add(i, line)
			}
			start = end + 1
		}
		return len(ends)
	}
	out.events.Keys = slices.Grow(out.events.Keys, len(ends))
	for i, start := 0, uint32(0); i < len(ends); i++ {
		keys := out.events.Keys
		n := plainLines(keys[len(keys):cap(keys)], text, start, ends[i:])
		out.events.Keys = keys[:len(keys)+n]
		if i += n; i == len(ends) {
			break
		}
		if i > 0 {
			start = ends[i-1] + 1
		}
		if line := lineAt(text, start, ends[i]); line.Start < line.End {
			out.add(i, line)
		}
		start = ends[i] + 1
	}
	return len(ends)
}

// plainLines fills keys with the lines from start on, up to the first that is
// not a key as it stands, and returns their number. It calls nothing, so that
// the loop stays in registers.
func plainLines(keys []sketches.Span, text []byte, start uint32, ends []uint32) int {
	keys = keys[:len(ends)]
	for i, end := range ends {
		line := lineAt(text, start, end)
		if !isPlainKey(text, line) {
			return i
		}
		keys[i] = line
		start = end + 1
	}
	return len(ends)
}

// isPlainKey reports whether s is a key as it stands, and not empty.
func isPlainKey(text []byte, s sketches.Span) bool {
	return s.End-s.Start-1 < sketches.MaxKeyLen && text[s.Start] != sketches.KeyMark
}

// lineAt is the line from start to the LF at end, without the CR of a CRLF.
func lineAt(text []byte, start, end uint32) sketches.Span {
	if end > start && text[end-1] == '\r' {
		end--
	}
	return sketches.Span{Start: start, End: end}
}
