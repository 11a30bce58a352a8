package input

import (
	"errors"
	"fmt"
	"strconv"
	"strings"

	"github.com/hhcluster/hhcluster/sketches"
)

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

// Flag describes one option, as a command-line flag and as a URL parameter.
type Flag struct {
	Name, Usage string
	// Bool means that the flag needs no value.
	Bool bool
}

// Flags lists the names that Options.Set takes.
func Flags() []Flag {
	return []Flag{
		{Name: "format", Usage: "input `format`: auto (default), lines, csv, tsv, json, access-log or baskets"},
		{Name: "field", Usage: "the key's `field`: a column from 1, a header name, a dotted JSON path, or an access log's ip, method, path, status, bytes, referrer, agent or time; several as a,b (default: the whole line)"},
		{Name: "weight", Usage: "the `field` that holds each event's integer weight (default: 1 each)"},
		{Name: "time", Usage: "the `field` that holds each event's time, for a window"},
		{Name: "match", Usage: "count only the records that match the `regexp`; may be repeated"},
		{Name: "exclude", Usage: "drop the records that match the `regexp`; may be repeated"},
		{Name: "subsets", Usage: "count every set of `W` of a record's items or fields"},
		{Name: "cube", Usage: "count every group-by of the fields", Bool: true},
		{Name: "delimiter", Usage: "the `character` between columns, or \"tab\" or \"space\" (default: detected)"},
		{Name: "header", Usage: "the first row names the columns (default: detected)", Bool: true},
		{Name: "no-header", Usage: "the first row is data", Bool: true},
		{Name: "encoding", Usage: "the `name` of the character set, such as windows-1252 (default: UTF-8 or UTF-16)"},
		{Name: "decimal", Usage: "the decimal `mark`, point or comma, for a weight such as 1.234"},
		{Name: "date-order", Usage: "the `order`, dmy or mdy, of a date such as 01/02/2026"},
		{Name: "strict", Usage: "fail on the first bad record instead of skipping it", Bool: true},
		{Name: "delete", Usage: "subtract the events instead of adding them (needs the hcount algorithm)", Bool: true},
	}
}

// Set sets the option of that name from its text. Fields and patterns add up
// over calls.
func (o *Options) Set(name, value string) error {
	switch name {
	case "format":
		o.Format = strings.ToLower(value)
	case "field":
		o.Fields = appendFields(o.Fields, value)
	case "weight":
		return setText(&o.Weight, name, value, "bytes")
	case "time":
		return setText(&o.Time, name, value, "timestamp")
	case "match":
		o.Match = append(o.Match, value)
	case "exclude":
		o.Exclude = append(o.Exclude, value)
	case "subsets":
		n, err := strconv.Atoi(value)
		if o.Subsets = n; err != nil || n < 1 {
			return fmt.Errorf("--subsets takes a size from 1, such as --subsets 2 for pairs, not %s", quote(value))
		}
	case "cube":
		return setBool(&o.Cube, name, value)
	case "delimiter":
		return o.setDelimiter(value)
	case "header":
		err := setBool(&o.Header, name, value)
		o.NoHeader = o.NoHeader || !o.Header
		return err
	case "no-header":
		return setBool(&o.NoHeader, name, value)
	case "encoding":
		return setText(&o.Encoding, name, value, "windows-1252")
	case "decimal":
		return setText(&o.Decimal, name, strings.ToLower(value), "comma")
	case "date-order":
		return setText(&o.DateOrder, name, strings.ToLower(value), "dmy")
	case "strict":
		return setBool(&o.Strict, name, value)
	case "delete":
		return setBool(&o.Delete, name, value)
	default:
		var names []string
		for _, f := range Flags() {
			names = append(names, f.Name)
		}
		return fmt.Errorf("unknown input option %s; the options are %s", quote(name), strings.Join(names, ", "))
	}
	return nil
}

// appendFields splits a list as a row of CSV, so that a name may hold a comma.
func appendFields(fields []string, list string) []string {
	if !strings.Contains(list, `"`) {
		for name := range strings.SplitSeq(list, ",") {
			fields = append(fields, strings.TrimSpace(name))
		}
		return fields
	}
	for _, r := range dialect(",").rows([]byte(strings.ReplaceAll(list, "\n", " ")+"\n"), true) {
		fields = append(fields, r.cells...)
	}
	return fields
}

func (o *Options) setDelimiter(value string) error {
	switch strings.ToLower(value) {
	case "":
		return errors.New(`--delimiter is empty; give one character, or "tab"`)
	case `\t`, "tab":
		value = "\t"
	case "space":
		value = " "
	case "semicolon": // A URL cannot hold a bare one.
		value = ";"
	}
	o.Delimiter = value
	return nil
}

func setText(to *string, name, value, example string) error {
	if *to = strings.TrimSpace(value); *to == "" {
		return fmt.Errorf("--%s is empty; give a value, as in --%[1]s %s", name, example)
	}
	return nil
}

// setBool takes no value as true, as in "?strict".
func setBool(to *bool, name, value string) error {
	on, err := strconv.ParseBool(value)
	if err != nil && value != "" {
		return fmt.Errorf("--%s takes true or false, not %s", name, quote(value))
	}
	*to = on || value == ""
	return nil
}

// Check reports wrong usage, before anything is read.
func (o *Options) Check() error {
	_, err := newPlan(*o)
	return err
}
