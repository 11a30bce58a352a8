package input

import "github.com/hhcluster/hhcluster/sketches"

// Options say how records become events. The zero value counts whole lines.
type Options struct {
	// Format is one of Formats; empty means "auto".
	Format string
	// Fields make the key; with none it is the whole record.
	Fields []string
	// Weight is the field that holds the weight; without it every weight is 1.
	Weight string
	// Time is the field that fills Events.Clocks, in Unix milliseconds.
	Time string
	// Subsets, if positive, makes an event of every so many of a record's items
	// or fields. Cube makes one of every non-empty set of its fields.
	Subsets int
	Cube    bool
	// Items makes one event of all of Fields, written as in a subset: column=value.
	Items bool
	// A record counts if one of Match, if any, matches it and none of Exclude.
	Match, Exclude []string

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
	// Delete negates every weight.
	Delete bool

	// Keys, if set, gives the form in which a key is counted. An error makes the
	// record a bad one. Calls may be concurrent.
	Keys sketches.KeyRule `json:"-"`
	// MaxKeyLen, if positive, replaces sketches.MaxKeyLen.
	MaxKeyLen int
	// Live means that someone waits for each record. When a pipe pauses before
	// its format is certain, Read then goes on with the likeliest one, and fails
	// if later lines prove that wrong.
	Live bool
	// Warn, if set, is told the first few of a Live pipe's warnings as they
	// arise. Calls may be concurrent. The report has them too.
	Warn func(warning string) `json:"-"`
	// Progress, if set, is told how many more bytes of the source were
	// consumed, before decompression. Calls may be concurrent, and end before
	// Read returns.
	Progress func(bytes int64) `json:"-"`
	// MaxBytes, if positive, limits the source's size after decompression.
	MaxBytes int64
}

// The values of Options.Format.
const (
	formatAuto    = "auto"
	formatLines   = "lines"
	formatCSV     = "csv"
	formatTSV     = "tsv"
	formatJSON    = "json"
	formatLog     = "access-log"
	formatBaskets = "baskets"
)

// Formats lists the values of Options.Format.
func Formats() []string {
	return []string{formatAuto, formatLines, formatCSV, formatTSV, formatJSON, formatLog, formatBaskets}
}

// Check reports wrong usage, before anything is read.
func (o *Options) Check() error {
	_, err := newPlan(*o)
	return err
}

// Costly reports whether reading body can take far more memory and time than
// its size suggests: it is compressed, or each record makes many subsets.
func (o Options) Costly(body []byte) bool {
	m, _ := sniff(body[:min(len(body), sniffLen)])
	return o.Subsets > 0 || o.Cube || m.packing == gzipped || m.packing == zstdPacked
}
