package render

import (
	"bufio"
	"bytes"
	"io"
	"strconv"
	"strings"

	"github.com/rivo/uniseg"

	"github.com/hhcluster/hhcluster/merge"
)

const (
	// Up to these sizes a Long is laid out whole, like any answer.
	shortRows  = 10_000
	shortBytes = 1 << 20
	// longKeyWidth is the widest that a long table pads its keys to.
	longKeyWidth = 64
	longBuffer   = 64 << 10
)

// Long is an answer that may not fit in memory. Its items come from Each, in
// order, and go out as they come.
type Long struct {
	merge.Answer
	Rows       int64
	LongestKey int
	Each       func(visit func(*merge.Item) error) error
	// Extra has more fields for JSON, and Columns more cells for each CSV row.
	Extra, Columns []Field
}

// Field is a number with a name.
type Field struct {
	Name  string
	Value float64
}

func (f Field) text() string { return strconv.FormatFloat(f.Value, 'f', -1, 64) }

// write puts out each item as what lead appends for it, and then its numbers.
// Those seldom change from one item to the next, so they are written once.
func (l Long) write(w io.Writer, head string, lead func([]byte, *merge.Item) []byte, numbers func(*merge.Item) string, foot func() string) error {
	out := bufio.NewWriterSize(w, longBuffer)
	_, _ = out.WriteString(head) // Errors stick.
	var (
		last merge.Item
		tail string
	)
	err := l.Each(func(item *merge.Item) error {
		if tail == "" || item.Count != last.Count || item.Lower != last.Lower || item.Upper != last.Upper || item.Certain != last.Certain {
			last, tail = *item, numbers(item)
		}
		_, err := out.Write(append(lead(out.AvailableBuffer(), item), tail...))
		return err
	})
	if err != nil {
		return err
	}
	_, _ = out.WriteString(foot())
	return out.Flush()
}

// ordinary reports whether text is plain ASCII that no format escapes, but for
// CSV's separators and formulas.
func ordinary(text string) bool {
	for i := range len(text) {
		if c := text[i]; c < ' ' || c > '~' || c == '"' || c == '\\' {
			return false
		}
	}
	return text != "" && text[0] != ' ' && text[len(text)-1] != ' '
}

// JSON writes l as JSON does an answer. On a terminal each item has a line.
func (l Long) JSON(w io.Writer, s Screen) error {
	var whole, one bytes.Buffer
	if err := JSON(&whole, l.Answer, Screen{}); err != nil {
		return err
	}
	head, foot, _ := strings.Cut(whole.String(), `"items":[`)
	for _, f := range l.Extra {
		head += strconv.Quote(f.Name) + ":" + f.text() + ","
	}
	newline := ""
	if s.IsTerminal() {
		newline = "\n  "
	}
	before, between := newline, ","+newline
	const count = `,"count":`
	lead := func(dst []byte, item *merge.Item) []byte {
		dst, before = append(dst, before...), between
		if ordinary(item.Key) { // and so its parts hold no comma
			dst = append(append(append(dst, `{"key":"`...), item.Key...), '"')
			if len(item.Parts) > 0 {
				dst = append(append(append(dst, `,"parts":["`...), strings.Join(item.Parts, `","`)...), `"]`...)
			}
			return dst
		}
		one.Reset()
		_ = JSON(&one, item, Screen{}) // Any item fits in a buffer.
		return append(dst, one.Bytes()[:bytes.LastIndex(one.Bytes(), []byte(count))]...)
	}
	numbers := func(item *merge.Item) string {
		var plain Screen
		return count + plain.Number(item.Count) + `,"lower":` + plain.Number(item.Lower) + `,"upper":` + plain.Number(item.Upper) +
			`,"certain":` + strconv.FormatBool(item.Certain) + "}"
	}
	return l.write(w, head+`"items":[`, lead, numbers, func() string { return foot })
}

// CSV writes l as CSV does AnswerRows.
func (l Long) CSV(w io.Writer, header bool) error {
	head, extra := strings.Join(AnswerRows(merge.Answer{})[0], ","), ""
	for _, f := range l.Columns {
		head, extra = head+","+f.Name, extra+","+f.text()
	}
	if head += "\n"; !header {
		head = ""
	}
	lead := func(dst []byte, item *merge.Item) []byte {
		if key := item.Key; ordinary(key) && strings.IndexByte("'=+-@", key[0]) < 0 && strings.IndexByte(key, ',') < 0 && strings.IndexByte(key, ';') < 0 {
			return append(dst, key...)
		}
		return append(dst, csvCell(item.Key)...)
	}
	numbers := func(item *merge.Item) string {
		return "," + strings.Join(AnswerRows(merge.Answer{Items: []merge.Item{*item}})[1][1:], ",") + extra + "\n"
	}
	return l.write(w, head, lead, numbers, func() string { return "" })
}

// Table writes l as Top does. A long one has no bars, and its keys are whole.
func (l Long) Table(w io.Writer, s Screen) error {
	if l.Rows > shortRows || l.Rows*int64(l.LongestKey) > shortBytes {
		return l.longTable(w, s)
	}
	err := l.Each(func(item *merge.Item) error {
		l.Items = append(l.Items, *item)
		return nil
	})
	if err == nil {
		_, err = io.WriteString(w, Top(l.Answer, s))
	}
	return err
}

func (l Long) longTable(w io.Writer, s Screen) error {
	rankWidth, keyWidth := len(Screen{}.Number(l.Rows)), max(min(l.LongestKey, longKeyWidth), len("KEY"))
	countWidth := max(len(s.Number(l.Total)), len("COUNT"))
	pad := func(dst []byte, n int) []byte {
		for range n {
			dst = append(dst, ' ')
		}
		return dst
	}
	right := func(cell string, width int) string {
		return gap + string(pad(nil, width-uniseg.StringWidth(cell))) + cell
	}
	numbers := func(count, off, share string) string {
		cells := right(count, countWidth)
		if l.Confidence < 1 {
			cells += right(off, 2*countWidth)
		}
		return cells + right(share, len(">99.99%")) + "\n"
	}
	var rank, doubtful int
	lead := func(dst []byte, item *merge.Item) []byte {
		rank++
		var digits [20]byte
		number, mark := strconv.AppendInt(digits[:0], int64(rank), 10), byte(' ')
		if !item.Certain {
			doubtful, mark = doubtful+1, '?'
		}
		key, width := item.Key, len(item.Key)
		if !ordinary(key) {
			key = Key(key)
			width = uniseg.StringWidth(key)
		}
		dst = append(append(pad(dst, rankWidth-len(number)), number...), mark)
		return pad(append(append(dst, gap...), key...), keyWidth-width)
	}
	head := string(pad(nil, rankWidth-1)) + "# " + gap + string(pad([]byte("KEY"), keyWidth-len("KEY"))) + numbers("COUNT", "ERROR", "SHARE")
	return l.write(w, head, lead,
		func(item *merge.Item) string {
			return numbers(s.Number(item.Count), errorOf(*item, s), shareOf(item.Count, l.Total))
		},
		func() string {
			return "\n" + paragraphs(s, summary(l.Answer, s), doubts(doubtful, rank), caveats(l.Answer))
		})
}
