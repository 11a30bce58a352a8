package input

import (
	"bytes"
	"context"
	"errors"
	"fmt"
	"io"
	"time"

	"github.com/hhcluster/hhcluster/internal/input/decode"
	"github.com/hhcluster/hhcluster/sketches"
)

// timeNames are the usual names of a record's time. Every log format answers to
// the first; JSON and logfmt may use any.
var timeNames = []string{"time", "timestamp", "@timestamp", "ts", "eventTime", "datetime", "date", "t"}

// ownTime returns the field that holds the time of a file's records, if its
// format has one, and what the user should be told.
func ownTime(ctx context.Context, src Source, o Options) (field, warning string) {
	if o.IsOTLP() {
		return timeNames[0], ""
	}
	src.eachHead(ctx, o.Encoding, func(name string, head []byte) bool {
		field = timeField(ctx, name, head, o)
		return field == ""
	})
	switch field {
	case "":
		warning = src.label() + ": its format has no time of its own, so without --time a record counts as of the moment that it is read; name the field that holds its time"
	case timeNames[0]:
	default:
		warning = fmt.Sprintf("%s: each record's time is taken from its field %q; --time names another", src.label(), field)
	}
	return field, warning
}

// timeField tries the usual names on the start of a text, and returns the first that fits.
func timeField(ctx context.Context, name string, head []byte, o Options) string {
	o.Match, o.Exclude, o.Where, o.Encoding, o.Strict, o.Progress, o.OwnTime = nil, nil, nil, "", false, nil, false
	try := func() *trial {
		t := &trial{keys: map[string]bool{}}
		_, _ = Read(ctx, Source{Name: name, Reader: bytes.NewReader(head)}, o, t) // An error leaves no events.
		return t
	}
	untimed := try()
	o.NoHeader = true // A table's column is not the format's own, whatever its name.
	for _, o.Time = range timeNames {
		// To name a field can change the format that is detected, and so the keys.
		if timed := try(); timed.dated*2 > untimed.events && untimed.keys[timed.first] {
			return o.Time
		}
	}
	return ""
}

// trial is the sink of a reading that only tries a field.
type trial struct {
	keys  map[string]bool
	first string
	// dated counts the events whose time could be a log's. A duration is not.
	events, dated int
}

func (t *trial) Add(e *sketches.Events) error {
	if t.events == 0 {
		t.first = string(e.Key(0))
	}
	for i := range e.Len() {
		t.keys[string(e.Key(i))] = true
	}
	for _, clock := range e.Clocks {
		if time.UnixMilli(clock).Year() >= 1990 {
			t.dated++
		}
	}
	t.events += e.Len()
	return nil
}

// eachHead visits the start of the text of a regular file or a pipe's copy, or of each of the first few
// files of an archive, until visit returns false. Other sources have none. Reading in
// earnest reports any failure.
func (s Source) eachHead(ctx context.Context, encoding string, visit func(name string, head []byte) bool) {
	const size, mostFiles = 256 << 10, 8
	var whole *io.SectionReader
	if copied, ok := s.Reader.(*io.SectionReader); ok {
		whole = io.NewSectionReader(copied, 0, copied.Size())
	} else if x, err := s.prepare(); err == nil && x.file != nil {
		whole = io.NewSectionReader(x.file, x.start, x.end-x.start)
	} else {
		return
	}
	o := decode.Options{Chosen: encoding != "", MaxRecord: defaultSizes().record}
	if o.Chosen {
		o.Charset, _ = decode.FindCharset(encoding)
	}
	headOf := func(r io.Reader) ([]byte, error) {
		text := new(decode.Reader)
		text.Reset(ctx, r, o)
		return io.ReadAll(io.LimitReader(text, size))
	}
	head, err := headOf(whole)
	archive, ok := errors.AsType[*decode.ArchiveError](err)
	if !ok {
		visit(s.Name, head)
		return
	}
	files := 0
	_ = archive.Each(ctx, whole, func(name string, file io.Reader) bool {
		head, _ := headOf(file)
		files++
		return visit(name, head) && files < mostFiles
	})
}
