package format

import (
	"errors"
	"fmt"
	"slices"
	"unicode/utf8"

	"github.com/hhcluster/hhcluster/internal/input/problem"
	"github.com/hhcluster/hhcluster/internal/input/record"
	"github.com/hhcluster/hhcluster/internal/input/record/value"
)

const nameTheFields = "--subsets and --cube need --field here, as in --field method,status,path"

// Options are what the user says about how a source is written.
type Options struct {
	// Name is one of Names; empty means Auto.
	Name string
	// Carrier, if set, brought the messages, and the other options are about those.
	Carrier          Carrier
	Delimiter        string
	Header, NoHeader bool
	// Pattern and LogFormat each describe a log's lines, in place of Name.
	Pattern, LogFormat string
	// Records is the path of the array that holds the records of a JSON document.
	Records string
	// Decimal, unless it is value.LikelyPoint, overrules what a layout assumes.
	Decimal   value.Decimal
	DateOrder value.DateOrder
	// KnownEncoding means that the user named the character set, so that bytes
	// which are not UTF-8 are no cause for a warning.
	KnownEncoding bool
}

// Request is how to read a source and what to find in it. Once every Want has
// been added it never changes, so goroutines can share it.
type Request struct {
	options Options
	format  *definition
	// candidates are the formats that one line may give away.
	candidates []definition

	wants []record.Want
	// fields are those of all wants, one after another.
	fields []record.Field
	// named means that one of them is not a column number.
	named bool
	// rest means that the wants ask for all that a record holds.
	rest bool
	// depth is how many envelopes the text was taken out of.
	depth int
	// posted means that the sender calls the source JSON.
	posted bool
	// shared means that there will be several wants.
	shared bool
}

// Reset starts a request that wants nothing yet, and reports wrong usage.
func (q *Request) Reset(o Options) error {
	if f, _ := find(o.Name); f != nil && f.carrier != "" { // formatOf reports an unknown name.
		o.Name, o.Carrier = Auto, f.carrier
	}
	if err := checkCarried(o); err != nil {
		return err
	}
	f, err := formatOf(o)
	switch d := o.Delimiter; {
	case err != nil:
		return err
	case d != "" && (utf8.RuneCountInString(d) != 1 || d == "\n" || d == "\r"):
		return fmt.Errorf(`--delimiter %s cannot separate columns; give one character that ends no line, or "tab"`, problem.Quote(d))
	case d == `"` && (!f.literal || o.Header):
		return errors.New("a quote separates columns only with --format lines")
	case o.Header && o.NoHeader:
		return errors.New("give --header or --no-header, not both")
	case (d != "" || o.Header) && f.structured:
		return fmt.Errorf("--format %s takes no --delimiter or --header", f.name)
	}
	*q = Request{options: o, format: f, wants: q.wants[:0], fields: q.fields[:0]}
	if f.open && o.Delimiter == "" && !o.Header {
		q.candidates = formats
	}
	return nil
}

// formatOf is the format that the options name or describe.
func formatOf(o Options) (*definition, error) {
	f, err := find(o.Name)
	switch {
	case err != nil:
		return nil, err
	case o.Pattern != "" || o.LogFormat != "":
		return customFormat(o)
	case o.Records == "":
		return f, nil
	case !f.open && f.naming != pathNames:
		return nil, fmt.Errorf("--records names an array within JSON, and so does not go with --format %s", f.name)
	}
	return &definition{name: "json", structured: true, naming: pathNames, detect: (*Request).detectRecords}, nil
}

// ExpectJSON says that the sender calls the source JSON. That matters only where
// the key would be the whole line.
func (q *Request) ExpectJSON() {
	q.posted = q.candidates != nil && q.wantsOnlyText() && q.options.Carrier == ""
}

// ExpectSeveral says that several wants will be added. A name that the format lacks
// is then an error only in the view of the want that has it.
func (q *Request) ExpectSeveral() { q.shared = true }

// Add asks for the fields of one more spec, and reports those that the format
// cannot have.
func (q *Request) Add(w record.Want) error {
	if q.format.items && !w.Content && w.Rest == nil {
		return errors.New("--format baskets takes every item of a line, so it has no use for --field")
	}
	if len(q.wants) > 0 && !q.format.items && q.rest != (w.Rest != nil) {
		return errors.New("subsets of all that a record holds cannot share a reading with other keys; name their fields with --field")
	}
	for _, f := range w.Fields {
		if err := q.checkName(f); err != nil {
			return err
		}
	}
	q.add(w)
	if g := q.format.grammar; g != nil && q.options.Carrier == "" && !q.shared {
		if err := q.checkNames(g, true); err != nil {
			return err
		}
	}
	if q.rest && (q.format.structured || q.options.Carrier == OTLP) {
		return errors.New(nameTheFields)
	}
	return nil
}

func (q *Request) add(w record.Want) {
	q.wants, q.fields, q.rest = append(q.wants, w), append(q.fields, w.Fields...), w.Rest != nil
	for _, f := range w.Fields {
		q.named = q.named || f.Column == 0
	}
}

// only is the same request for some of its wants.
func (q *Request) only(wants ...record.Want) *Request {
	some := &Request{options: q.options, format: q.format, candidates: q.candidates, depth: q.depth}
	for _, w := range wants {
		some.add(w)
	}
	return some
}

func (q *Request) checkName(f record.Field) error {
	switch naming := q.format.naming; {
	case f.Name == "":
		return fmt.Errorf("%v is empty; give a column number or a name", f)
	case f.Column > 0, q.options.Carrier != "" && !f.Numeric:
	case naming == noNames, f.Numeric && naming != pathNames:
		return fmt.Errorf("%v is not a column number; columns count from 1, as in --%s 2", f, f.Flag)
	case naming == headerNames && q.options.NoHeader:
		return fmt.Errorf(nameWithoutHeader, f)
	}
	return nil
}

const nameWithoutHeader = "%v is a name, but with --no-header columns have only numbers, from 1"

// tests reports whether a condition may drop a record that lacks some fields, so
// that a parser must not take it for a bad one.
func (q *Request) tests() bool {
	return slices.ContainsFunc(q.fields, func(f record.Field) bool { return f.Tested })
}

// wantsOnlyText reports whether the specs need nothing but each record's text.
func (q *Request) wantsOnlyText() bool { return len(q.fields) == 0 && !q.rest }
