package render

import (
	"strings"

	"github.com/rivo/uniseg"
)

const (
	gap = "  "
	// maxPadding keeps one huge cell from padding every other row to match.
	maxPadding = 256
)

// Column is one column of a Table.
type Column struct {
	Title string
	// Right aligns the column to the right, as for numbers.
	Right bool
	// Cells must be safe to print: see Key and Message.
	Cells []string
}

func (c Column) width() int {
	width := uniseg.StringWidth(c.Title)
	for _, cell := range c.Cells {
		width = max(width, uniseg.StringWidth(cell))
	}
	return width
}

// Table lays out columns of equal length under their titles.
func Table(columns ...Column) string {
	widths := make([]int, len(columns))
	for i, c := range columns {
		widths[i] = min(c.width(), maxPadding)
	}
	var out strings.Builder
	cells := make([]string, len(columns))
	for row := -1; row < len(columns[0].Cells); row++ {
		for i, c := range columns {
			cell := c.Title
			if row >= 0 {
				cell = c.Cells[row]
			}
			padding := strings.Repeat(" ", max(0, widths[i]-uniseg.StringWidth(cell)))
			if cells[i] = cell + padding; c.Right {
				cells[i] = padding + cell
			}
		}
		out.WriteString(strings.TrimRight(strings.Join(cells, gap), " "))
		out.WriteByte('\n')
	}
	return out.String()
}

// shorten cuts the middle out of text so that it fits width: keys such as
// paths and log lines tend to differ at one end or the other.
func shorten(text string, width int) string {
	total := uniseg.StringWidth(text)
	if total <= width {
		return text
	}
	head, tail := width/2, (width-1)/2
	headEnd, tailStart, column := 0, len(text), 0
	for g := uniseg.NewGraphemes(text); g.Next(); {
		from, to := g.Positions()
		if total-column <= tail {
			tailStart = from
			break
		}
		if column += g.Width(); column <= head {
			headEnd = to
		}
	}
	return text[:headEnd] + "…" + text[tailStart:]
}

// bar draws a fraction of width cells, to an eighth of a cell. Anything above
// zero shows.
func bar(fraction float64, width int) string {
	if fraction <= 0 {
		return ""
	}
	eighths := max(1, int(min(fraction, 1)*float64(8*width)+0.5))
	return strings.Repeat("█", eighths/8) + [...]string{"", "▏", "▎", "▍", "▌", "▋", "▊", "▉"}[eighths%8]
}
