package render

import (
	"bufio"
	"io"
	"strings"
	"unicode"
	"unicode/utf8"
)

// CSV writes rows by RFC 4180, with LF line ends. A cell is written as it is,
// unless a spreadsheet could run it or a terminal obey it, or it begins with an
// apostrophe. It is then an apostrophe followed by what Key gives.
func CSV(w io.Writer, rows [][]string) error {
	var line []byte
	out := bufio.NewWriter(w)
	for _, row := range rows {
		line = line[:0]
		for i, cell := range row {
			if i > 0 {
				line = append(line, ',')
			}
			line = append(line, csvCell(cell)...)
		}
		if _, err := out.Write(append(line, '\n')); err != nil {
			return err
		}
	}
	return out.Flush()
}

// csvText is what a reader of the CSV finds in the cell.
func csvText(cell string) string {
	if strings.HasPrefix(cell, "'") || isFormula(cell) || !utf8.ValidString(cell) ||
		strings.ContainsFunc(cell, func(r rune) bool { return r != '\n' && r != '\t' && active(r) }) {
		return "'" + Key(cell)
	}
	return cell
}

func csvCell(cell string) string {
	cell = csvText(cell)
	// Unlike encoding/csv, this quotes the separators of other locales too,
	// lest what follows one become a cell of its own.
	if strings.ContainsAny(cell, ",;\t\"\n") || cell != strings.TrimSpace(cell) {
		return `"` + strings.ReplaceAll(cell, `"`, `""`) + `"`
	}
	return cell
}

func isFormula(cell string) bool {
	if strings.HasPrefix(cell, "\t") {
		return true
	}
	cell = strings.TrimLeftFunc(cell, func(r rune) bool { return unicode.IsSpace(r) || !unicode.IsPrint(r) })
	if rest, negative := strings.CutPrefix(cell, "-"); negative {
		return strings.Trim(rest, "0123456789.") != "" // a number, or a log's "-", is harmless
	}
	first, _ := utf8.DecodeRuneInString(cell)
	return strings.ContainsRune("=+@＝＋－＠", first)
}
