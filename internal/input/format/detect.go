package format

import (
	"bytes"
	"cmp"
	"slices"
	"strings"

	"github.com/hhcluster/hhcluster/internal/input/record"
	"github.com/hhcluster/hhcluster/internal/input/record/value"
)

// SampleLines is how many lines that are not blank may decide a layout.
const SampleLines = 64

// Sample is the start of a source's text, in whole lines.
type Sample struct {
	Text []byte
	// Complete means that it will grow no more.
	Complete bool
	// Ahead, if set, is Text and all that has been read beyond it, for a JSON
	// document that does not end within Text. Growing means that more will come.
	Ahead   []byte
	Growing bool
}

// from is the sample without its first n bytes.
func (s Sample) from(n int) Sample {
	s.Text, s.Ahead = s.Text[n:], s.Ahead[min(n, len(s.Ahead)):]
	return s
}

// ahead is all the text that can be seen, and whether that is all there will be.
func (s Sample) ahead() (text []byte, final bool) {
	if s.Ahead == nil {
		return s.Text, s.Complete
	}
	return s.Ahead, !s.Growing
}

// Fixed is the layout that the options alone settle, or nil.
func (q *Request) Fixed() *Layout {
	if q.options.Header {
		return nil // Only the text tells where the header ends.
	}
	return q.overrule(q.fixed())
}

func (q *Request) fixed() *Layout {
	if q.format.fixed == nil || q.posted || q.options.Carrier != "" {
		return nil
	}
	return q.format.fixed(q)
}

// overrule puts the options in place of what a layout assumes.
func (q *Request) overrule(l *Layout) *Layout {
	if l != nil && q.options.Decimal != value.LikelyPoint {
		l.Decimal = q.options.Decimal
	}
	return l
}

// Detect chooses one layout for all wants, or returns nil to ask for more text.
// What it decides from part of a sample it would decide from the whole.
//
// A want that the source can never answer, such as a name that its header lacks,
// gets an error in its view and does not hinder the others.
func (q *Request) Detect(s Sample, h Hint) (*Layout, error) {
	l, err := q.detect(s, h)
	if err == nil || len(q.wants) == 1 {
		return l, err
	}
	var fitting []record.Want
	views := make([]record.View, len(q.wants))
	for i, w := range q.wants {
		if _, views[i].Err = q.only(w).detect(s, h); views[i].Err == nil {
			fitting = append(fitting, w)
		}
	}
	if len(fitting) == 0 {
		return nil, err
	}
	if l, err = q.only(fitting...).detect(s, h); l == nil {
		return nil, err
	}
	for i := range views {
		if views[i].Err == nil {
			views[i], l.Views = l.Views[0], l.Views[1:]
		}
	}
	l.Views = views
	return l, nil
}

func (q *Request) detect(s Sample, h Hint) (*Layout, error) {
	if q.options.Carrier != "" {
		l, err := q.detectCarried(s)
		return q.overrule(l), err
	}
	declared := 0
	if first, _, _ := bytes.Cut(s.Text, []byte{'\n'}); declaredDelimiter(first) != "" && q.fixed() == nil {
		// Go on as if the user had given that delimiter and the line were blank.
		told := *q
		told.options.Delimiter, told.candidates = cmp.Or(q.options.Delimiter, declaredDelimiter(first)), nil
		q, declared = &told, len(first)+1
		s.Text = append(bytes.Repeat([]byte{' '}, len(first)), s.Text[len(first):]...)
	}
	blank := len(bytes.TrimSpace(s.Text)) == 0
	if blank && !s.Complete {
		return nil, nil
	}
	if q.posted {
		return q.detectPosted(s), nil
	}
	l := q.fixed()
	if l == nil && blank {
		l = q.blankLines()
	}
	if l == nil {
		var err error
		if l, err = q.format.detect(q, s, h); l == nil {
			return nil, err
		}
	}
	if q.options.Header && l.Start == 0 {
		first := len(s.Text) - len(bytes.TrimLeft(s.Text, " \t\r\n"))
		l.Start = first + bytes.IndexByte(s.Text[first:], '\n') + 1
	}
	l.Start = max(l.Start, declared)
	return q.overrule(l), nil
}

// declaredDelimiter reads a first line such as sep=; which Excel obeys.
func declaredDelimiter(line []byte) string {
	d, ok := bytes.CutPrefix(bytes.Trim(line, "\"\r"), []byte("sep="))
	if ok && slices.Contains(usualDelimiters, dialect(d)) {
		return string(d)
	}
	return ""
}

// fixedAuto settles on lines where there is nothing to detect: the key is the
// whole line, or the delimiter is not one that tables use.
func (q *Request) fixedAuto() *Layout {
	d := dialect(q.options.Delimiter)
	if q.wantsOnlyText() || !q.named && d != "" && !slices.Contains(usualDelimiters, d) {
		return q.fixedLines()
	}
	return nil
}

// detectTable looks for a line that gives the layout away, and failing that
// waits for the whole sample and judges its rows together.
func (q *Request) detectTable(s Sample, h Hint) (*Layout, error) {
	if l, recognized, err := q.recognizeLine(s); recognized {
		return l, err
	}
	if d := q.dialects(); q.options.NoHeader && len(d) == 1 && !q.rest && !q.named {
		return q.table(grid{dialect: d[0]}, -1)
	}
	if !s.Complete {
		return nil, nil
	}
	l, err := q.byGrid(s.Text, h)
	if err == nil || !q.named || q.candidates == nil {
		return l, err
	}
	if l = q.detectPrefixed(s); l != nil {
		return l, nil
	}
	if isLogfmt(s.Text) {
		return q.logfmt(), nil // The wanted keys may come later.
	}
	return nil, err
}

// recognizeLine looks for the first line that is a record of some candidate, or
// a header with the wanted names. The layout may still be nil, to ask for more.
func (q *Request) recognizeLine(s Sample) (l *Layout, recognized bool, err error) {
	end, first, headed := 0, true, false
	for line := range bytes.Lines(s.Text) {
		if l, recognized, err = q.recognizeRecord(line, s, end, headed); recognized {
			return l, true, err
		}
		if end += len(line); first && q.named && len(bytes.TrimSpace(line)) > 0 {
			first, headed = false, !q.options.NoHeader && q.missingFrom(strings.Fields(string(line))) == nil
		}
		switch {
		case q.named && !q.options.NoHeader:
			if g, ok := q.headerIn(s.Text, end-len(line), end); ok {
				l, err = q.belowHeader(g, s)
				return l, true, err
			}
		case !q.named && len(bytes.TrimSpace(line)) > 0:
			return nil, false, nil // A later line might be within a quoted cell.
		}
	}
	return nil, false, nil
}

// recognizeRecord asks the candidates about the line at that offset of the sample.
// headed means that a line above it may be a header between blanks.
func (q *Request) recognizeRecord(line []byte, s Sample, offset int, headed bool) (l *Layout, recognized bool, err error) {
	if q.candidates != nil && !headed {
		if l, recognized, err = q.recognizeEnvelope(line, s); recognized {
			return l, true, err
		}
	}
	for i := range q.candidates {
		if f := &q.candidates[i]; f.recognize != nil && (!headed || !f.yields) {
			if l, recognized, err = f.recognize(q, line, s.from(offset)); recognized {
				return l, true, err
			}
		}
	}
	return nil, false, nil
}

// detectKnown reads a source whose format is known, but which may be in an
// envelope. If no line is recognized, it is read by otherwise.
func (q *Request) detectKnown(s Sample, recognize recognizer, otherwise func() (*Layout, error)) (*Layout, error) {
	offset := 0
	for line := range bytes.Lines(s.Text) {
		if l, recognized, err := q.recognizeEnvelope(line, s); recognized {
			return l, err
		}
		if l, recognized, err := recognize(q, line, s.from(offset)); recognized {
			return l, err
		}
		offset += len(line)
	}
	if !s.Complete {
		return nil, nil
	}
	return otherwise()
}

// byGrid chooses between a table, baskets and columns by a complete sample.
func (q *Request) byGrid(text []byte, h Hint) (*Layout, error) {
	g := q.likeliestGrid(text, h)
	if q.named {
		return q.namedTable(text, g)
	}
	told := !q.format.open || q.options.Delimiter != "" || h != ""
	switch isTable := told || g.isTable() && !q.fitsLinesBetter(text, g); {
	case q.rest && !isTable:
		return q.baskets(""), nil
	case q.rest && q.format.open && !g.isRectangle() && !q.options.Header:
		return q.baskets(g.dialect), nil
	case !isTable:
		l := q.columns(q.fields)
		if g.isRectangle() && g.isWordy() && !g.mostly(string(g.dialect)+" ") && !g.isLogTime() && !q.fitsLinesBetter(text, g) {
			l.Doubt = g.rows[0].doubt("read as " + l.Name + "; --format lines confirms that, and --format csv splits at " + g.dialect.plural() + " instead")
		}
		return l, nil
	}
	header, doubt := q.findHeader(g)
	l, err := q.table(g, header)
	if err == nil {
		l.Doubt = doubt
		if !told && header < 0 && g.mayBeLines() {
			l.Doubt = g.rows[0].doubt("read as " + l.Name + "; --format csv confirms that, and --format lines splits at blanks instead")
		}
	}
	return l, err
}

// dialects are those that the options allow.
func (q *Request) dialects() []dialect {
	if q.options.Delimiter != "" {
		return []dialect{dialect(q.options.Delimiter)}
	}
	return q.format.delimiters
}

// likeliestGrid splits the sample in the dialect that gives the most regular rows.
func (q *Request) likeliestGrid(text []byte, h Hint) grid {
	var best grid
	for _, d := range q.dialects() {
		if g := newGrid(d, text); best.dialect == "" || g.beats(best) {
			best = g
		}
	}
	if len(q.dialects()) > 1 && best.delimited == 0 {
		return newGrid(cmp.Or(dialect(h), ","), text)
	}
	return best
}

// fitsLinesBetter reports whether the columns of some want, with their weights
// and times, are between blanks rather than in the grid.
func (q *Request) fitsLinesBetter(text []byte, g grid) bool {
	for _, w := range q.wants {
		weight := slices.IndexFunc(w.Fields, isNumber)
		lines, rows, grouped := 0, 0, 0
		for line := range bytes.Lines(text) {
			if cells := strings.Fields(string(line)); fits(w.Fields, cells) {
				lines++
				if weight >= 0 && len(cells) > 1 && isGrouped(cells[w.Fields[weight].Column-1]) {
					grouped++
				}
			}
		}
		for _, r := range g.rows {
			if fits(w.Fields, r.cells) {
				rows++
			}
		}
		// The second case is that all commas only group digits, as in "a 1,200".
		if rows == 0 && lines > 0 || grouped == g.delimited && g.dialect == "," && lines >= rows {
			return true
		}
	}
	return false
}

func isNumber(f record.Field) bool { return f.Type == record.Number && !f.Tested }

func isGrouped(weight string) bool {
	_, err := value.Weight([]byte(weight), value.Point)
	return err == nil && strings.Contains(weight, ",")
}

// fits reports whether cells has every field, with a number or a time where one is wanted.
func fits(fields []record.Field, cells []string) bool {
	for _, f := range fields {
		if !f.Tested && (f.Column > len(cells) || f.Type != record.Text && f.Written == "" && !isMeasure(cells[f.Column-1])) {
			return false
		}
	}
	return true
}

// undetected is the parser of a source whose sample is blank. Should records
// follow, nothing says how to read them.
type undetected struct{ linePerRecord }

func (q *Request) blankLines() *Layout { return q.newLayout("blank lines", undetected{}, 0) }

func (undetected) parse(b *record.Block, _ *Scratch) {
	start := 0
	for line := range bytes.Lines(b.Text) {
		if len(bytes.TrimSpace(line)) > 0 {
			b.Reject(record.NewSpan(start, start+len(line)-1))
		}
		start += len(line)
	}
}

func (undetected) Explain(*record.Block, record.Span, record.View, int) string {
	return "too many blank lines come first to tell the format; remove them"
}
