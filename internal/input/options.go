package input

import (
	"errors"
	"fmt"
	"strconv"
	"strings"
	"unicode/utf8"
)

// maxFields bounds the parts of a key, and so how far keys can outgrow the
// text that they came from.
const maxFields = 64

// Options say how records become events. The zero value counts whole lines.
type Options struct {
	// Format is "lines", or "auto" or empty to detect it.
	Format string
	// Fields make the key; with none it is the whole record.
	Fields []string
	// Weight is the field that holds the weight; without it every weight is 1.
	Weight string
	// Delimiter is the character between fields. Empty, or a space, means any
	// run of spaces and tabs.
	Delimiter string
	// Strict fails on the first bad record instead of skipping it.
	Strict bool
	// Delete negates every weight.
	Delete bool

	// Progress, if set, is told how many more bytes of the source were
	// consumed, before decompression. Calls may be concurrent, and end before
	// Read returns.
	Progress func(bytes int64)
	// MaxBytes, if positive, limits the source's size after decompression.
	MaxBytes int64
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
		{Name: "format", Usage: "input `format`: auto (default) or lines"},
		{Name: "field", Usage: "the key's `column`, from 1 as awk counts; several as 1,3 (default: the whole line)"},
		{Name: "weight", Usage: "the `column` that holds each event's integer weight (default: 1 each)"},
		{Name: "delimiter", Usage: "the `character` between columns, or \"tab\" (default: runs of spaces and tabs)"},
		{Name: "strict", Usage: "fail on the first bad record instead of skipping it", Bool: true},
		{Name: "delete", Usage: "subtract the events instead of adding them (needs the hcount algorithm)", Bool: true},
	}
}

// Set sets the option of that name from its text. Fields add up over calls.
func (o *Options) Set(name, value string) error {
	switch name {
	case "format":
		o.Format = strings.ToLower(value)
	case "field":
		for field := range strings.SplitSeq(value, ",") {
			o.Fields = append(o.Fields, strings.TrimSpace(field))
		}
	case "weight":
		if o.Weight = strings.TrimSpace(value); o.Weight == "" {
			return errors.New("--weight is empty; give a column number, such as --weight 2")
		}
	case "delimiter":
		if value == "" {
			return errors.New(`--delimiter is empty; give one character, or "tab"`)
		}
		if value == `\t` || strings.EqualFold(value, "tab") {
			value = "\t"
		}
		o.Delimiter = value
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
	_, err := o.format()
	return err
}

// format checks o and returns the format that it asks for.
func (o *Options) format() (format, error) {
	if len(o.Fields) > maxFields {
		return nil, fmt.Errorf("--field names %d fields; a key has at most %d", len(o.Fields), maxFields)
	}
	if d := o.Delimiter; d != "" && (utf8.RuneCountInString(d) != 1 || d == "\n" || d == "\r") {
		return nil, fmt.Errorf(`--delimiter %s cannot separate columns; give one character that ends no line, or "tab"`, quote(d))
	}
	switch o.Format {
	case "", "auto", "lines":
		if len(o.Fields) == 0 && o.Weight == "" {
			return wholeLines{}, nil
		}
		return newColumns(o)
	default:
		return nil, fmt.Errorf("unknown --format %s; use auto or lines", quote(o.Format))
	}
}
