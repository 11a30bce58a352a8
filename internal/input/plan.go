package input

import (
	"cmp"
	"errors"
	"fmt"
	"slices"
	"strconv"
	"strings"
	"unicode/utf8"

	"golang.org/x/text/encoding"

	"github.com/hhcluster/hhcluster/internal/input/value"
	"github.com/hhcluster/hhcluster/sketches"
)

// maxFields bounds the parts of a key, and so how far keys can outgrow the
// text that they came from.
const maxFields = 64

// plan is options that have been checked, and what follows from them alone.
type plan struct {
	Options
	// wanted is the key's fields, then the weight's and the time's, if any. A
	// format hands a record's values to the collector in this order.
	wanted []field
	// named means that one of them is not a column number.
	named   bool
	filter  *filter // nil if every record counts
	decimal value.Decimal
	order   value.DateOrder
	charset encoding.Encoding
}

// field is what a flag asks of each record.
type field struct {
	flag, name string
	column     int // from 1, or 0 if name is no number
}

func (f field) String() string { return "--" + f.flag + " " + quote(f.name) }

func newPlan(o Options) (plan, error) {
	o.Format = cmp.Or(o.Format, formatAuto)
	o.MaxKeyLen = cmp.Or(o.MaxKeyLen, sketches.MaxKeyLen)
	p := plan{Options: o}
	for _, name := range o.Fields {
		p.wanted = append(p.wanted, field{flag: "field", name: name})
	}
	if o.Weight != "" {
		p.wanted = append(p.wanted, field{flag: "weight", name: o.Weight})
	}
	if o.Time != "" {
		p.wanted = append(p.wanted, field{flag: "time", name: o.Time})
	}
	var err error
	p.filter, err = newFilter(o.Match, o.Exclude)
	err = cmp.Or(p.checkLayout(), p.checkFields(), p.checkTuples(), p.checkSpellings(), err)
	return p, err
}

func (p *plan) checkLayout() error {
	switch d := p.Delimiter; {
	case p.Format != formatAuto && !slices.Contains(Formats(), p.Format):
		return fmt.Errorf("unknown --format %s; use one of %s", quote(p.Format), strings.Join(Formats(), ", "))
	case d != "" && (utf8.RuneCountInString(d) != 1 || d == "\n" || d == "\r"):
		return fmt.Errorf(`--delimiter %s cannot separate columns; give one character that ends no line, or "tab"`, quote(d))
	case d == `"` && (p.Format != formatAuto && p.Format != formatLines || p.Header):
		return errors.New("a quote separates columns only with --format lines")
	case p.Header && p.NoHeader:
		return errors.New("give --header or --no-header, not both")
	case (d != "" || p.Header) && (p.Format == formatJSON || p.Format == formatLog):
		return fmt.Errorf("--format %s takes no --delimiter or --header", p.Format)
	}
	return nil
}

func (p *plan) checkFields() error {
	if len(p.Fields) > maxFields {
		return fmt.Errorf("--field names %d fields; a key has at most %d", len(p.Fields), maxFields)
	}
	if len(p.Fields) > 0 && p.Format == formatBaskets {
		return errors.New("--format baskets takes every item of a line, so it has no use for --field")
	}
	for i, f := range p.wanted {
		n, err := strconv.Atoi(f.name)
		switch {
		case f.name == "":
			return fmt.Errorf("%v is empty; give a column number or a name", f)
		case err == nil && n >= 1:
			p.wanted[i].column = n
		case err == nil && p.Format != formatJSON, p.Format == formatLines, p.Format == formatBaskets:
			return fmt.Errorf("%v is not a column number; columns count from 1, as in --%s 2", f, f.flag)
		case p.NoHeader && (p.Format == formatCSV || p.Format == formatTSV):
			return fmt.Errorf("%v is a name, but with --no-header columns have only numbers, from 1", f)
		default:
			p.named = true
		}
	}
	if p.Format == formatLog {
		return p.checkLogFields()
	}
	return nil
}

func (p *plan) checkTuples() error {
	switch n := len(p.Fields); {
	case p.Subsets < 0 || p.Subsets > maxFields:
		return fmt.Errorf("--subsets takes a size from 1 to %d", maxFields)
	case p.Subsets > 0 && p.Cube:
		return errors.New("give --subsets or --cube, not both; --cube counts the subsets of every size")
	case !p.expands(), p.Items:
	case n == 0 && (p.Format == formatJSON || p.Format == formatLog):
		return errors.New(nameTheFields)
	case n > 0 && p.Subsets > n:
		return fmt.Errorf("--subsets %d needs at least that many fields, and --field names %d", p.Subsets, n)
	case p.tooManySubsets(n):
		return fmt.Errorf("%d fields %s", n, overSubsetLimit())
	case len(slices.Compact(slices.Sorted(slices.Values(p.Fields)))) < n:
		return errors.New("--field names a field twice, so its subsets would count twice")
	}
	return nil
}

func (p *plan) checkSpellings() (err error) {
	if p.Encoding != "" {
		if p.charset, err = findCharset(p.Encoding); err != nil {
			return err
		}
	}
	switch p.Decimal {
	case "":
	case "point", ".":
		p.decimal = value.Point
	case "comma", ",":
		p.decimal = value.Comma
	default:
		return fmt.Errorf("--decimal takes point or comma, not %s", quote(p.Decimal))
	}
	switch p.DateOrder {
	case "":
	case "dmy":
		p.order = value.DayFirst
	case "mdy":
		p.order = value.MonthFirst
	default:
		return fmt.Errorf("--date-order takes dmy or mdy, not %s", quote(p.DateOrder))
	}
	return nil
}

// expands reports whether a record's events are subsets, which may far outgrow it.
func (p *plan) expands() bool { return p.Subsets > 0 || p.Cube || p.Items }

// measures is the weight's and the time's fields, those that are wanted.
func (p *plan) measures() []field { return p.wanted[len(p.Fields):] }

// plain reports whether a key is counted as it stands, once.
func (p *plan) plain() bool {
	return len(p.measures()) == 0 && !p.expands() && p.filter == nil && p.Keys == nil && p.MaxKeyLen >= sketches.MaxKeyLen
}

// labels are what stands before each of the key's values in a subset.
func (p *plan) labels() []string {
	labels := make([]string, len(p.Fields))
	for i, name := range p.Fields {
		if column := p.wanted[i].column; column > 0 {
			name = strconv.Itoa(column)
		}
		labels[i] = label(name)
	}
	return labels
}
