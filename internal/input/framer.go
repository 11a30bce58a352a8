package input

import (
	"bytes"
	"context"
	"errors"
	"io"
	"strings"

	"github.com/hhcluster/hhcluster/internal/input/decode"
	"github.com/hhcluster/hhcluster/internal/input/format"
)

// HeadLines is how many of a text's first lines may decide its format.
const HeadLines = format.SampleLines

// Framer divides a text that is still growing into pieces of whole records. Each
// piece can be read by itself, and gives the events that it would as a part of the
// whole. So a reader can resume in the middle of a table, below its header.
type Framer struct {
	reading  reading
	encoding string
	// layout is that of the next piece, or nil before Detect has found one.
	layout *format.Layout
}

// NewFramer returns a framer for a text of that name. Its pieces must be read with
// the same options and specs.
func NewFramer(name string, o Options, specs []Spec) (*Framer, error) {
	targets := make([]Target, len(specs))
	for i := range specs {
		targets[i].Spec = specs[i]
	}
	f, src := &Framer{encoding: strings.ToLower(o.Encoding)}, Source{Name: name}
	f.reading.name, f.reading.hint, f.reading.sizes = src.label(), src.hint(), defaultSizes()
	return f, f.reading.plan(&o, targets, nil)
}

// Detection is what the first lines of a text say of it.
type Detection struct {
	// Start is where the records begin, below any title and header.
	Start int
	// Sure means that more lines cannot change the format. Otherwise it is a guess.
	Sure bool
}

// Detect finds the format from head, which is the first lines of the text. full
// means that it has HeadLines of them, or that no more will come. It may be called
// again with a longer head.
func (f *Framer) Detect(head []byte, full bool) (d Detection, err error) {
	r := &f.reading
	if bytes.HasPrefix(head, []byte("\xff\xfe")) || bytes.HasPrefix(head, []byte("\xfe\xff")) || strings.Contains(f.encoding, "16") && strings.HasPrefix(f.encoding, "utf") {
		return Detection{Sure: true}, errors.New("UTF-16 cannot be followed; have it written as UTF-8")
	}
	var in decode.Reader
	in.Reset(context.Background(), bytes.NewReader(head), r.decoding)
	text, err := io.ReadAll(&in)
	if err != nil {
		return d, err
	}
	layout := r.request.Fixed()
	if layout == nil {
		layout, err = r.request.Resolve(format.Sample{Text: terminated(text), Complete: full}, r.hint.format)
	}
	if d.Sure = layout != nil || err != nil; !d.Sure {
		layout, err = r.request.Resolve(format.Sample{Text: terminated(text), Complete: true}, r.hint.format)
	}
	switch {
	case err != nil:
		return d, err
	case layout.Track != nil:
		return d, errors.New("a JSON document cannot be followed; have it written with one record on each line")
	}
	// Decoding changes the lengths of lines, but not their number.
	start := min(layout.Start, len(text))
	if bytes.HasPrefix(head, []byte("\xef\xbb\xbf")) {
		d.Start = 3
	}
	for range bytes.Count(text[:start], []byte{'\n'}) {
		d.Start += bytes.IndexByte(head[d.Start:], '\n') + 1
	}
	f.layout = layout.At(text[start:])
	return d, nil
}

// Resume goes on below a later header, which Cut once found at the start of text.
func (f *Framer) Resume(text []byte) { f.layout = f.layout.At(text) }

// Piece is whole records, and how to read them.
type Piece struct {
	Source
	Len int
	// Header is where the piece last names other columns, or -1.
	Header int
}

// Cut returns the whole records at the start of text, which follows the last piece.
// line is how many lines come before it. If all is set, text is known to end with a
// record. The piece borrows text.
func (f *Framer) Cut(text []byte, line int64, all bool) Piece {
	p, first := Piece{Header: -1}, f.layout
	for p.Len < len(text) {
		rest := text[p.Len:]
		layout := f.layout.At(rest)
		n := layout.Whole(rest, 0)
		if limit := f.reading.sizes.record; n == 0 && len(rest) > limit {
			if n = layout.First(rest[:limit+1]); n == 0 {
				if left := layout.Skip()(rest); left >= 0 {
					n = len(rest) - left
				}
			}
		}
		if n == 0 {
			break
		}
		if !layout.SameColumns(f.layout) {
			p.Header = p.Len
		}
		f.layout, p.Len = layout, p.Len+n
	}
	if all {
		p.Len = len(text)
	}
	p.Source = Source{Name: f.reading.name, Reader: bytes.NewReader(text[:p.Len]), layout: first, line: line}
	return p
}

// Peek is a source for whole lines from further on in the text. It leaves the framer as it is.
func (f *Framer) Peek(lines []byte) Source {
	return Source{Name: f.reading.name, Reader: bytes.NewReader(lines), layout: f.layout}
}
