package input

import (
	"bytes"
	"cmp"
	"slices"

	"github.com/hhcluster/hhcluster/internal/input/value"
)

// fixedReading is the reading that the options alone settle, if they do.
func (p *plan) fixedReading() *reading {
	if p.Header {
		return nil
	}
	return p.settle(p.lineReading())
}

// lineReading is the reading of formats with nothing to detect.
func (p *plan) lineReading() *reading {
	d := dialect(p.Delimiter)
	lines := p.Format == formatLines || p.Format == formatAuto && !p.named && d != "" && !slices.Contains(usualDialects(), d)
	switch {
	case len(p.wanted) == 0 && !p.expands() && (lines || p.Format == formatAuto || p.Format == formatLog):
		return &reading{format: wholeLines{}, name: "whole lines"}
	case d == " " && (p.Format == formatBaskets || lines && p.wantsItems()):
		return p.baskets("")
	case d != "" && p.Format == formatBaskets, lines && p.wantsItems():
		return p.baskets(d)
	case lines:
		return p.columns(p.labels())
	case p.Format == formatLog:
		return p.accessLog()
	}
	return nil
}

// wantsItems reports whether subsets are of all that a record holds.
func (p *plan) wantsItems() bool { return p.expands() && len(p.Fields) == 0 }

// settle lets the options overrule what a reading assumes.
func (p *plan) settle(r *reading) *reading {
	if r != nil && p.decimal != value.LikelyPoint {
		r.decimal = p.decimal
	}
	return r
}

// detect chooses how to read a source, or returns nil to ask for more of it.
// What it decides from part of a sample it would decide from the whole.
func (p *plan) detect(s sample, h hint) (*reading, error) {
	declared := 0
	if first, _, _ := bytes.Cut(s.text, []byte{'\n'}); p.lineReading() == nil && declaredDelimiter(first) != "" {
		told := *p
		told.Delimiter, declared = cmp.Or(p.Delimiter, declaredDelimiter(first)), len(first)+1
		p, s.text = &told, append(bytes.Repeat([]byte{' '}, len(first)), s.text[len(first):]...)
	}
	if len(bytes.TrimSpace(s.text)) == 0 && !s.complete {
		return nil, nil
	}
	r, err := p.choose(s, h)
	if r == nil {
		return nil, err
	}
	if p.Header && r.start == 0 {
		blank := len(s.text) - len(bytes.TrimLeft(s.text, " \t\r\n"))
		r.start = blank + bytes.IndexByte(s.text[blank:], '\n') + 1
	}
	r.start = max(r.start, declared)
	return p.settle(r), nil
}

// declaredDelimiter reads a first line such as sep=; which Excel obeys.
func declaredDelimiter(line []byte) string {
	d, ok := bytes.CutPrefix(bytes.Trim(line, "\"\r"), []byte("sep="))
	if ok && slices.Contains(usualDialects(), dialect(d)) {
		return string(d)
	}
	return ""
}

func (p *plan) choose(s sample, h hint) (*reading, error) {
	if r := p.lineReading(); r != nil {
		return r, nil
	}
	if len(bytes.TrimSpace(s.text)) == 0 {
		return &reading{format: nothing{}, name: "blank lines"}, nil
	}
	if r, decided, err := p.byLine(s); decided {
		return r, err
	}
	if d := p.dialects(); p.NoHeader && len(d) == 1 && !p.wantsItems() && !p.named {
		return p.table(grid{dialect: d[0]}, -1)
	}
	if !s.complete {
		return nil, nil
	}
	return p.byGrid(s.text, h)
}

// byLine looks for the first line that gives its format away. Once one has, the
// reading may still be nil, to ask for the next.
func (p *plan) byLine(s sample) (r *reading, decided bool, err error) {
	open := p.Format == formatAuto && p.Delimiter == "" && !p.Header
	end := 0
	for line := range bytes.Lines(s.text) {
		end += len(line)
		isJSON := (open || p.Format == formatJSON) && opensJSON(line)
		isLog := open && !isJSON && isLogLine(line)
		switch {
		case (isJSON || isLog) && p.wantsItems():
			return nil, true, malformed(nameTheFields)
		case isJSON || p.Format == formatJSON && line[0] == '[':
			if lines, sure := framingOf(line, sample{s.text[end:], s.complete}); sure {
				r = p.json(lines)
			}
			return r, true, nil
		case isLog && !p.named:
			return p.columns(p.labels()), true, nil
		case isLog:
			if err := p.checkLogFields(); err != nil {
				return nil, true, malformed("no record fits: %v", err)
			}
			return p.accessLog(), true, nil
		case p.Format == formatJSON:
		case p.named && !p.NoHeader:
			if g, ok := p.headerIn(line, end-len(line)); ok {
				r, err = p.table(g, 0)
				return r, true, err
			}
		case !p.named && len(bytes.TrimSpace(line)) > 0:
			return nil, false, nil // A later line might be within a quoted cell.
		}
	}
	if p.Format == formatJSON && s.complete {
		r = p.json(true)
	}
	return r, p.Format == formatJSON, nil
}

// nothing is the format of a source whose sample is blank. Should records
// follow, nothing says how to read them.
type nothing struct{ linePerRecord }

func (nothing) parse(text []byte, out *collector) (lines int) {
	for line := range bytes.Lines(text) {
		if len(bytes.TrimSpace(line)) > 0 {
			out.reject(lines, func() string { return "too many blank lines come first to tell the format; remove them" })
		}
		lines++
	}
	return lines
}
