// Package record is what lies between a format and the specs that make events.
// Neither side imports the other.
//
// Before a source is read, each spec says which fields it needs, in a [Want].
// The format answers with a [Schema], whose [View] for each spec says where
// those fields will be. The format then fills a [Block] from each piece of the
// text, once, and every spec reads it.
package record

import (
	"cmp"
	"strconv"

	"github.com/hhcluster/hhcluster/internal/input/problem"
	"github.com/hhcluster/hhcluster/internal/input/record/value"
)

// Type is what a field's value will be read as. A format needs to know: a time
// may run over several columns, and an access log writes a size of 0 as "-".
type Type uint8

// The types of field.
const (
	Text Type = iota
	Number
	Time
)

// Field is one value that a spec needs of each record.
type Field struct {
	// Flag is the option that names the field, for messages.
	Flag, Name string
	// Column counts from 1. It is 0 if Name is not a column number.
	Column int
	// Numeric means that Name is a whole number, even if no column has it.
	Numeric bool
	Type    Type
	// Tested means that only a condition needs the field. A record that lacks it is
	// still a record, and its column is still among the Rest.
	Tested bool

	// Written is the field as the user wrote it, if that holds a |: Name, and then
	// any transforms. A source may have a longer part of it as a name.
	Written string
	// Fault is the usage error to report if Name holds a | and the source has no
	// such field: what follows the | was then meant as a transform.
	Fault error
}

// Spelling is the field as the user wrote it.
func (f Field) Spelling() string { return cmp.Or(f.Written, f.Name) }

// Renamed is f for a source that has it under that name.
func (f Field) Renamed(name string) Field {
	renamed := NewField(f.Flag, name, f.Type)
	renamed.Tested, renamed.Written = f.Tested, f.Written
	return renamed
}

// NewField is the field that a flag names.
func NewField(flag, name string, t Type) Field {
	f := Field{Flag: flag, Name: name, Type: t}
	// Atoi allocates its error, so it is not asked about what is plainly a name.
	if name != "" && name[0] <= '9' {
		n, err := strconv.Atoi(name)
		if f.Numeric = err == nil; f.Numeric {
			f.Column = max(n, 0)
		}
	}
	return f
}

func (f Field) String() string { return "--" + f.Flag + " " + problem.Quote(f.Name) }

// Want is all that one spec needs of each record.
type Want struct {
	Fields []Field
	// Content means that the record as a whole is needed too.
	Content bool
	// Names means that the spec shows the names of columns in its keys.
	Names bool
	// Rest, if set, asks for all that a record holds besides Fields: the other
	// columns of a table, or the items of a basket. It says what is wrong, if
	// anything, with a table that has n such columns.
	Rest func(n int) error
}

// Shape says what the records of a source hold.
type Shape uint8

// The shapes of record.
const (
	// Fields are records with values, in Block.Values.
	Fields Shape = iota
	// Lines are records with nothing but their text.
	Lines
	// Baskets are records with any number of items, in Block.Items.
	Baskets
)

// Schema describes the blocks of one source. It never changes, so goroutines
// can share it.
type Schema struct {
	Shape Shape
	// Width is how many values each record has, for all views together.
	Width int
	// Views has one for each Want, in their order.
	Views []View
	// Decimal is how the source writes numbers, and DateOrder its dates.
	Decimal   value.Decimal
	DateOrder value.DateOrder
	Explainer Explainer
}

// View is the part of a record's values that answers one Want: the columns for
// its Rest, if any, and then its Fields. A field that two specs want is parsed
// once, and listed in both views.
type View struct {
	From, To int
	// Names are those of the values, if the Want asks and the source has its own.
	Names []string
	// Own, if set, has the name under which each of the Want's Fields was found.
	Own []string
	// Err, if set, says why this source can never answer the Want.
	Err error
}

// Explainer says why a record is bad. Only the first few causes are ever shown,
// so a format does not keep them: it looks at the record again when asked.
type Explainer interface {
	// Explain is given a record whose value of that index is Missing, or with
	// an index of -1, one of Block.Bad.
	Explain(b *Block, record Span, v View, index int) string
}
