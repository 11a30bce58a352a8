package format

import (
	"bytes"
	"regexp"
	"slices"
	"strconv"
	"strings"

	"github.com/hhcluster/hhcluster/internal/input/record"
	"github.com/hhcluster/hhcluster/internal/input/record/value"
)

// bareClock is a time of day with points, or nothing, in place of colons.
var bareClock, twoDigits = regexp.MustCompile(`^([01]\d|2[0-3])([0-5]\d|\.[0-5]\d){1,2}$`), regexp.MustCompile(`\d\d`)

// timeColumn is a value of a table that is read as a time.
type timeColumn struct {
	// index is its place among a record's values.
	index int
	// clockNext means that the next column may hold the time of day.
	clockNext bool
	// clockNamed means that its name says so, and that 080532 or 08.05 is one too.
	clockNamed bool
	// serial means that the column holds a spreadsheet's numbers of days.
	serial bool
}

// newTimeColumn judges a column by the header's names and the first row of data.
func newTimeColumn(index, column int, names []string, below []row) timeColumn {
	c := timeColumn{index: index, clockNext: true}
	if column+1 < len(names) {
		next := strings.ToLower(names[column+1])
		c.clockNamed = slices.Contains([]string{"time", "hhmm", "hhmmss", "zeit", "uhrzeit", "heure", "hora"}, next)
		lengths := []string{"dur", "dauer", "elapsed", "length", "spent", "total", "wait", "lap", "pace", "hours"}
		c.clockNext = !slices.ContainsFunc(lengths, func(word string) bool { return strings.Contains(next, word) })
	}
	if len(below) > 0 && column < len(below[0].cells) {
		ms, ok := value.SerialDay([]byte(below[0].cells[column]))
		c.serial = ok && value.IsRecentDay(ms)
	}
	return c
}

// complete returns the whole time, given the column's cell and those after it.
func (c timeColumn) complete(b *record.Block, cell record.Span, later []record.Span, order value.DateOrder) record.Span {
	var clock []byte
	if c.clockNext && len(later) > 0 {
		if next := b.Bytes(content(b, later[0])); bytes.IndexByte(next[:min(len(next), 3)], ':') > 0 {
			clock = next
		} else if c.clockNamed && bareClock.Match(next) {
			clock = bytes.Join(twoDigits.FindAll(next, 3), []byte(":"))
		}
	}
	text := b.Bytes(cell)
	if c.serial {
		ms, ok := value.SerialDay(text)
		if !ok {
			return cell
		}
		if sinceMidnight, ok := value.Clock(clock); ok && !bytes.ContainsAny(text, ".,") {
			ms += sinceMidnight
		}
		return b.Rewrite(strconv.AppendInt(b.Rewritten, ms, 10))
	}
	if clock == nil || bytes.IndexByte(text, ':') >= 0 {
		return cell
	}
	joined := append(append(append(b.Rewritten, text...), ' '), clock...)
	if _, err := value.Time(joined[len(b.Rewritten):], order); err != nil {
		return cell
	}
	return b.Rewrite(joined)
}
