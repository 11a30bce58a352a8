package input

import (
	"cmp"
	"errors"
	"fmt"

	"github.com/hhcluster/hhcluster/internal/input/decode"
	"github.com/hhcluster/hhcluster/internal/input/extract"
	"github.com/hhcluster/hhcluster/internal/input/format"
	"github.com/hhcluster/hhcluster/internal/input/problem"
	"github.com/hhcluster/hhcluster/internal/input/record/value"
	"github.com/hhcluster/hhcluster/sketches"
)

// Options say how records become events. The zero value counts whole lines.
// Their JSON is part of a job's fingerprint, so the fields keep their names.
type Options struct {
	// Format is one of Formats; empty means "auto".
	Format string
	// Carrier, if set, is the protocol that brought the source. Format is then that
	// of its messages.
	Carrier format.Carrier `json:",omitempty"`

	// These make up the Spec, which describes them.
	Fields         []string
	Weight, Time   string
	By             string
	Subsets        int
	Cube, Items    bool
	Match, Exclude []string
	Where          []string
	Delete         bool
	Keys           sketches.KeyRule `json:"-"`
	MaxKeyLen      int
	Unsigned       bool `json:"-"`

	// OwnTime stands in for an empty Time: a regular file is then read by the time
	// that its format has, and the report has a doubt if there is none.
	OwnTime bool

	// Pattern is an expression whose named groups are a line's fields, and
	// LogFormat an nginx log_format or an Apache LogFormat.
	Pattern, LogFormat string
	// Records is the path of the array that holds the records of a JSON document.
	Records string
	// Delimiter is the character between fields. In lines a space means any run
	// of spaces and tabs.
	Delimiter string
	// Header and NoHeader say whether the first row names the columns.
	Header, NoHeader bool
	// Encoding names the character set of a source that has no byte-order mark.
	Encoding string
	// Decimal is "point" or "comma", and DateOrder "dmy" or "mdy", if known.
	Decimal, DateOrder string

	// Strict fails on the first bad record instead of skipping it.
	Strict bool
	// Live means that someone waits for each record. When a pipe pauses before
	// its format is certain, Read then goes on with the likeliest one, and fails
	// if later lines prove that wrong.
	Live bool
	// InOrder calls the sinks one at a time, in the order of the source, while their
	// goroutines still parse side by side.
	InOrder bool `json:"-"`
	// Warn, if set, is told the first few of a Live pipe's warnings as they
	// arise. Calls may be concurrent. The report has them too.
	Warn func(warning string) `json:"-"`
	// Pause, if set, lets the targets of a Live pipe change.
	Pause *Pause `json:"-"`
	// Overlong, if set, is shown the start of a source whose first line is too long
	// to be a key, such as a JSON document. It is called as a sink would be.
	Overlong func(start []byte) `json:"-"`
	// Progress, if set, is told how many more bytes of the source were
	// consumed, before decompression. Calls may be concurrent, and end before
	// Read returns.
	Progress func(bytes int64) `json:"-"`
	// MaxBytes, if positive, limits the source's size after decompression.
	MaxBytes int64
}

// Spec says which events to make of a record.
type Spec = extract.Spec

// Spec is the part of the options that says which events to make. The rest says
// how to read the source.
func (o *Options) Spec() Spec {
	return Spec{
		Fields: o.Fields, Weight: o.Weight, Time: o.Time, By: o.By,
		Subsets: o.Subsets, Cube: o.Cube, Items: o.Items,
		Match: o.Match, Exclude: o.Exclude, Where: o.Where,
		Delete: o.Delete, Keys: o.Keys, MaxKeyLen: o.MaxKeyLen, Unsigned: o.Unsigned,
	}
}

// Formats lists the values of Options.Format.
func Formats() []string { return format.Names() }

// Check reports wrong usage, before anything is read.
func (o *Options) Check() error {
	return new(reading).plan(o, []Target{{Spec: o.Spec()}}, nil)
}

// CheckEach is Check for a ReadEach with those specs.
func (o *Options) CheckEach(specs []Spec) error {
	targets := make([]Target, len(specs))
	for i := range specs {
		targets[i].Spec = specs[i]
	}
	return new(reading).plan(o, targets, nil)
}

// KeyFlag names a flag of o that says what is counted, if it has one.
func (o *Options) KeyFlag() string {
	switch {
	case len(o.Fields) > 0:
		return "field"
	case o.By != "":
		return "by"
	case o.Weight != "":
		return "weight"
	case o.Subsets > 0:
		return "subsets"
	case o.Cube:
		return "cube"
	}
	return ""
}

// HasLayout reports whether o says anything of how text divides into records and fields.
func (o *Options) HasLayout() bool {
	return cmp.Or(o.Format, o.Pattern, o.LogFormat, o.Records, o.Delimiter) != "" || o.Header || o.NoHeader
}

// formatOptions is what the options say about how the text is written.
func (o *Options) formatOptions() (format.Options, error) {
	f := format.Options{Name: o.Format, Delimiter: o.Delimiter, Header: o.Header, NoHeader: o.NoHeader, KnownEncoding: o.Encoding != ""}
	f.Pattern, f.LogFormat, f.Records = o.Pattern, o.LogFormat, o.Records
	f.Carrier = o.Carrier
	switch o.Decimal {
	case "":
	case "point", ".":
		f.Decimal = value.Point
	case "comma", ",":
		f.Decimal = value.Comma
	default:
		return f, fmt.Errorf("--decimal takes point or comma, not %s", problem.Quote(o.Decimal))
	}
	switch o.DateOrder {
	case "":
	case "dmy":
		f.DateOrder = value.DayFirst
	case "mdy":
		f.DateOrder = value.MonthFirst
	default:
		return f, fmt.Errorf("--date-order takes dmy or mdy, not %s", problem.Quote(o.DateOrder))
	}
	return f, nil
}

// IsOTLP reports whether the source is requests of OTLP logs.
func (o *Options) IsOTLP() bool {
	return cmp.Or(o.Carrier, format.Carrier(o.Format)) == format.OTLP
}

// Costly reports whether reading body can take far more memory and time than
// its size suggests: it is compressed or OTLP, each record makes many subsets, or
// expressions or conditions choose the records.
func (o Options) Costly(body []byte) bool {
	return o.Subsets > 0 || o.Cube || len(o.Match)+len(o.Exclude)+len(o.Where) > 0 || o.IsOTLP() || decode.IsCompressed(body)
}

// GivesBaskets reports whether each event is a whole basket, so that the
// algorithm to assume is itemsets.
func (o Options) GivesBaskets() bool { return o.Format == format.Baskets && o.Subsets == 0 && !o.Cube }

// ForItemsets returns options under which a record is a set of items, where it
// would have been one key: the chosen fields, or else all that its line holds.
func (o Options) ForItemsets() (Options, error) {
	if o.Subsets > 0 || o.Cube {
		return o, errors.New("itemsets counts the subsets of every size by itself; leave out --subsets and --cube, and limit the size with --max-size")
	}
	if o.By != "" {
		return o, errors.New("itemsets has no groups; leave out --by, or count pairs within each group with --subsets 2")
	}
	if o.Items = len(o.Fields) > 0; o.Items {
		return o, nil
	}
	delimiter, err := format.BasketDelimiter(o.Format)
	if err != nil {
		return o, err
	}
	o.Format, o.Delimiter = format.Baskets, cmp.Or(o.Delimiter, delimiter)
	return o, o.Check()
}

// FitsGroups says what is wrong, if anything, with reading for a stream that is
// grouped, or is not.
func (o Options) FitsGroups(grouped bool) error {
	switch {
	case grouped && o.By == "":
		return errors.New("a grouped stream needs each event's group; name its field with --by, as in --field path --by customer")
	case !grouped && o.By != "":
		return errors.New("--by needs a grouped stream, and this one has no groups; leave it out, or use a stream made with hhctl create STREAM --grouped")
	}
	return nil
}
