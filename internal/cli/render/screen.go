package render

import (
	"cmp"
	"io"
	"os"
	"strconv"
	"strings"
	"time"

	"github.com/rivo/uniseg"
	"golang.org/x/term"
)

// Screen describes where output goes. The zero value is a file or a pipe, for
// which nothing is cut or wrapped and numbers are plain digits.
type Screen struct {
	// Width is a terminal's number of columns.
	Width int
	// Zone is the one that times are shown in. Nil is UTC.
	Zone *time.Location
}

func (s Screen) zone() *time.Location { return cmp.Or(s.Zone, time.UTC) }

// ScreenOf measures w.
func ScreenOf(w io.Writer) Screen {
	f, ok := w.(*os.File)
	if !ok || !term.IsTerminal(int(f.Fd())) {
		return Screen{}
	}
	width, _, err := term.GetSize(int(f.Fd()))
	if err != nil || width <= 0 {
		width = 80
	}
	return Screen{Width: width}
}

// IsTerminal reports whether a person is reading.
func (s Screen) IsTerminal() bool { return s.Width > 0 }

// Number writes n, with its digits grouped on a terminal.
func (s Screen) Number(n int64) string {
	text := strconv.FormatInt(n, 10)
	if s.IsTerminal() {
		for i := len(text) - 3; i > 0 && text[i-1] != '-'; i -= 3 {
			text = text[:i] + "," + text[i:]
		}
	}
	return text
}

// Plural writes a number of things, such as "1 event" or "2 events".
func (s Screen) Plural(n int64, thing string) string {
	if n != 1 {
		thing += "s"
	}
	return s.Number(n) + " " + thing
}

// Wrap breaks one line of prose between words to fit the screen.
func (s Screen) Wrap(text string) string {
	if !s.IsTerminal() {
		return text
	}
	var out strings.Builder
	used := 0
	for i, word := range strings.Split(text, " ") {
		width := uniseg.StringWidth(word)
		switch {
		case i == 0:
		case used+1+width > s.Width:
			out.WriteByte('\n')
			used = 0
		default:
			out.WriteByte(' ')
			used++
		}
		out.WriteString(word)
		used += width
	}
	return out.String()
}
