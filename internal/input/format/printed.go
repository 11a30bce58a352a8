package format

import (
	"bytes"
	"regexp"
)

// footer is how database shells end a table.
var footer = regexp.MustCompile(`^(\(\d+ rows?( affected)?\)|\(\d+ row\(s\) affected\)|\d+ rows? (selected\.|in set.*\)))$`)

// timing is what psql adds below that if asked to.
var timing = regexp.MustCompile(`^Time: [\d.,]+ ms( \(.*\))?$`)

// mayDecorate reports whether a rule or a footer can end in that byte. It spares
// nearly all rows a closer look.
func mayDecorate(last byte) bool {
	const ends = 1<<' ' | 1<<')' | 1<<'+' | 1<<'-' | 1<<'.' | 1<<':' | 1<<'='
	return uint64(ends)>>last&1 != 0 || last == '|'
}

// decorates reports whether a line is a rule or the footer of a printed table.
// Cells of dashes stand for missing values too, so a line of them is a rule only
// right below the header, or if it is drawn as no row is.
func (d dialect) decorates(line []byte, belowHeader bool) bool {
	line = bytes.TrimSpace(line)
	if len(line) == 0 {
		return false
	}
	if last := line[len(line)-1]; last == ')' || last == '.' {
		return (line[0] == '(' || line[0]-'0' <= 9) && bytes.Contains(line, []byte(" row")) && footer.Match(line)
	}
	if hasPrefix(line, "==> ") && bytes.HasSuffix(line, []byte(" <==")) {
		return true // head and tail name each file so.
	}
	if len(bytes.Trim(line, "-=+:|,;\t ")) > 0 {
		return false
	}
	has := func(s string) bool { return bytes.Contains(line, []byte(s)) }
	if belowHeader && (has("--") || has("==") || has("|-|") || has(":-") || has("-:")) {
		return true
	}
	return has("-+-") || has("=+=") || (has("---") || has("===")) && d != oneColumn && (d == "|" && !has("| -") || !has(string(d)))
}
