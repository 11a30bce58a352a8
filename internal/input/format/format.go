// Package format turns text into records. It finds out how a source is written,
// says where its records end, and parses them into a [record.Block].
//
// A [Request] holds the user's options and the fields that the specs want. It
// yields a [Layout], from the options alone or from a [Sample] of the source's
// first lines. A layout is a format as it applies to one source: this delimiter,
// that header, these columns.
//
// A format is one row of the table in format.go and a file with its parser.
// Nothing else asks for a format by name. A log needs no parser, only a grammar,
// which divides a line into named cells (logs.go). An envelope, such as syslog's,
// makes its messages a source of their own, in any format (envelope.go).
package format

import (
	"cmp"
	"fmt"
	"slices"
	"strings"

	"github.com/hhcluster/hhcluster/internal/input/problem"
)

// The names of the formats that other packages choose.
const (
	Auto    = "auto"
	Baskets = "baskets"
)

// naming is what, besides a column number, can name a field in a format.
type naming uint8

const (
	anyNames    naming = iota // the format has its own, or is not known yet
	noNames                   // only column numbers
	headerNames               // those of a header, if there is one
	pathNames                 // paths, in which 0 is an index and not a wrong column
)

// definition is all that depends on one format: its row in the table.
type definition struct {
	// name is the value of --format.
	name string
	// hints are the extensions of files, and the media types, that suggest it.
	hints []string
	// delimiter is the usual one between its columns, and delimiters are those
	// that detection tries.
	delimiter  dialect
	delimiters []dialect

	// open means that the content decides which format it is.
	open bool
	// structured means that the records have a syntax of their own: they have no
	// delimiter, header or items.
	structured bool
	// literal means that quotes are data, and so may be the delimiter.
	literal bool
	// items means that every record is a basket.
	items  bool
	naming naming
	// grammar, if set, is how each line divides, and so has all the names.
	grammar *grammar
	// carrier, if set, is all that the name says: the messages may be in any format.
	carrier Carrier

	// fixed returns the layout if the options alone settle it, or else nil. A
	// layout holds the parser, which also knows where records end.
	fixed func(*Request) *Layout
	// detect chooses the layout where fixed does not. It returns nil to ask for
	// more text.
	detect func(*Request, Sample, Hint) (*Layout, error)
	// recognize, if set, lets auto find the format by one line.
	recognize recognizer
	// yields means that a row of a table could look like it, so that it is not
	// recognized below a line that has the wanted names.
	yields bool
}

// recognizer is given a line, and the sample from that line on. Once it has
// recognized its format, the layout may still be nil, to ask for more.
type recognizer func(q *Request, line []byte, from Sample) (l *Layout, recognized bool, err error)

// usualDelimiters has first the one that is least likely to occur by chance.
var usualDelimiters = []dialect{"\t", ";", ",", "|"}

// formats is the table of formats. auto tries to recognize them in this order.
// It is filled at start-up, since a format within an envelope refers back to it.
var formats []definition

func init() {
	formats = []definition{
		{
			name: Auto, delimiters: usualDelimiters, open: true, literal: true,
			fixed: (*Request).fixedAuto, detect: (*Request).detectTable,
		},
		{
			name: "lines", delimiter: " ", literal: true, naming: noNames,
			fixed: (*Request).fixedLines,
		},
		{
			name: "csv", hints: []string{".csv", "text/csv", "application/csv"},
			delimiter: ",", delimiters: usualDelimiters, naming: headerNames,
			detect: (*Request).detectTable,
		},
		{
			name: "tsv", hints: []string{".tsv", ".tab", "text/tab-separated-values"},
			delimiter: "\t", delimiters: []dialect{"\t"}, naming: headerNames,
			detect: (*Request).detectTable,
		},
		{
			name: "json", structured: true, naming: pathNames,
			detect: (*Request).detectJSON, recognize: (*Request).recognizeJSON,
		},
		{
			name: "access-log", structured: true, grammar: accessLog,
			fixed: (*Request).fixedLog, detect: (*Request).detectLog, recognize: recognizeLog(accessLog),
		},
		{
			name: "haproxy", structured: true, grammar: haproxyLog, yields: true,
			fixed: (*Request).fixedLog, detect: (*Request).detectLog, recognize: recognizeLog(haproxyLog),
		},
		{
			name: "alb", structured: true, yields: true,
			fixed: (*Request).fixedLog, detect: (*Request).detectBalancer, recognize: (*Request).recognizeBalancer,
		},
		{
			name: "w3c", structured: true,
			fixed: (*Request).fixedLog, detect: w3cLog.detect, recognize: w3cLog.recognize,
		},
		{
			name: "zeek", structured: true,
			fixed: (*Request).fixedLog, detect: zeekLog.detect, recognize: zeekLog.recognize,
		},
		{
			name: "syslog", structured: true,
			fixed: (*Request).fixedLog, detect: (*Request).detectSyslog,
		},
		{
			name: "logfmt", structured: true, yields: true,
			fixed: (*Request).fixedLog, detect: (*Request).detectLogfmt, recognize: (*Request).recognizeLogfmt,
		},
		{name: string(OTLP), structured: true, carrier: OTLP},
		{
			name: Baskets, delimiters: usualDelimiters, items: true, naming: noNames,
			fixed: (*Request).fixedBaskets, detect: (*Request).detectBaskets,
		},
	}
}

// Names lists the values of --format, with Auto first.
func Names() []string {
	names := make([]string, len(formats))
	for i := range formats {
		names[i] = formats[i].name
	}
	return names
}

// find returns the format of that name; the empty name is Auto.
func find(name string) (*definition, error) {
	for i := range formats {
		if formats[i].name == cmp.Or(name, Auto) {
			return &formats[i], nil
		}
	}
	return nil, fmt.Errorf("unknown --format %s; use one of %s", problem.Quote(name), strings.Join(Names(), ", "))
}

// Hint is the delimiter that a source's name or content type suggests, if any.
// Content that says otherwise wins, since both are often wrong.
type Hint string

// HintOf returns the hint of an extension or a media type, in lower case.
func HintOf(kind string) Hint {
	for i := range formats {
		if slices.Contains(formats[i].hints, kind) {
			return Hint(formats[i].delimiter)
		}
	}
	return ""
}

// BasketDelimiter is what separates the items if the records of that format are
// read as baskets. It is empty if the content must tell.
func BasketDelimiter(name string) (string, error) {
	f, err := find(name)
	if err != nil {
		return "", err
	}
	if f.structured {
		return "", fmt.Errorf("itemsets needs the items of each %s record; name them with --field", name)
	}
	return string(f.delimiter), nil
}
