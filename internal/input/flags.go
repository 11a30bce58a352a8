package input

import (
	"errors"
	"fmt"
	"maps"
	"slices"
	"strconv"
	"strings"

	"github.com/hhcluster/hhcluster/internal/input/format"
	"github.com/hhcluster/hhcluster/internal/input/problem"
)

// Flag describes one option, as a command-line flag and as a URL parameter.
type Flag struct {
	Name, Usage string
	// Bool means that the flag needs no value.
	Bool bool
}

// formatUsage is worded once, since Flags is called for every request.
var formatUsage = func() string {
	names := Formats()
	last := len(names) - 1
	names[0] += " (default)"
	return "input `format`: " + strings.Join(names[:last], ", ") + " or " + names[last]
}()

// Flags lists the names that Options.Set takes.
func Flags() []Flag {
	return []Flag{
		{Name: "format", Usage: formatUsage},
		{Name: "field", Usage: "the key's `field`: a column from 1, a header name, a dotted JSON path, or an access log's ip, method, path, status, bytes, referrer, agent or time; several as a,b; any field may go through transforms, as in path|noquery: noquery, depth:N, host, noport, net, first, last, lower, times:N (default: the whole line)"},
		{Name: "by", Usage: "the `field` that names each event's group, to count the keys of each group apart"},
		{Name: "weight", Usage: "the `field` that holds each event's integer weight (default: 1 each)"},
		{Name: "time", Usage: "the `field` that holds each event's time, for a window"},
		{Name: "where", Usage: "count only the records that meet the `condition`: F=V, F!=V, F~RE, F!~RE, F<N, F<=N, F>N, F>=N, F in CIDR,... or F not in CIDR,...; may be repeated"},
		{Name: "match", Usage: "count only the records that match the `regexp`; may be repeated"},
		{Name: "exclude", Usage: "drop the records that match the `regexp`; may be repeated"},
		{Name: "subsets", Usage: "count every set of `W` of a record's items or fields"},
		{Name: "cube", Usage: "count every group-by of the fields", Bool: true},
		{Name: "pattern", Usage: "a `regexp` whose named groups, such as (?P<user>\\S+), are each line's fields"},
		{Name: "log-format", Usage: "the `text` of the nginx log_format or Apache LogFormat that wrote the log"},
		{Name: "records", Usage: "the `path` of the array that holds the records of a JSON document (default: detected)"},
		{Name: "delimiter", Usage: "the `character` between columns, or \"tab\" or \"space\" (default: detected)"},
		{Name: "header", Usage: "the first row names the columns (default: detected)", Bool: true},
		{Name: "no-header", Usage: "the first row is data", Bool: true},
		{Name: "encoding", Usage: "the `name` of the character set, such as windows-1252 (default: UTF-8 or UTF-16)"},
		{Name: "decimal", Usage: "the decimal `mark`, point or comma, for a weight such as 1.234"},
		{Name: "date-order", Usage: "the `order`, dmy or mdy, of a date such as 01/02/2026"},
		{Name: "strict", Usage: "fail on the first bad record instead of skipping it", Bool: true},
		{Name: "delete", Usage: "subtract the events instead of adding them (needs hcount or grouptest)", Bool: true},
	}
}

// Parameters lists the flags as URLs and feeds spell them, with _ for -.
func Parameters() []string {
	var names []string
	for _, f := range Flags() {
		names = append(names, strings.ReplaceAll(f.Name, "-", "_"))
	}
	return names
}

// Repeats reports whether the values of a flag add up.
func Repeats(name string) bool {
	return name == "field" || name == "where" || name == "match" || name == "exclude"
}

// SetAll calls Set for each value of each of the Parameters that values has.
func (o *Options) SetAll(values map[string][]string) error {
	for _, name := range slices.Sorted(maps.Keys(values)) {
		for _, value := range values[name] {
			if err := o.Set(strings.ReplaceAll(name, "_", "-"), value); err != nil {
				return err
			}
		}
	}
	return nil
}

// Set sets the option of that name from its text. Fields, conditions and patterns
// add up over calls.
func (o *Options) Set(name, value string) error {
	switch name {
	case "format":
		o.Format = strings.ToLower(value)
	case "field":
		o.Fields = appendFields(o.Fields, value)
	case "by":
		return setText(&o.By, name, value, "customer")
	case "weight":
		return setText(&o.Weight, name, value, "bytes")
	case "time":
		return setText(&o.Time, name, value, "timestamp")
	case "where":
		o.Where = append(o.Where, value)
	case "match":
		o.Match = append(o.Match, value)
	case "exclude":
		o.Exclude = append(o.Exclude, value)
	case "subsets":
		n, err := strconv.Atoi(value)
		if o.Subsets = n; err != nil || n < 1 {
			return fmt.Errorf("--subsets takes a size from 1, such as --subsets 2 for pairs, not %s", problem.Quote(value))
		}
	case "cube":
		return setBool(&o.Cube, name, value)
	case "pattern":
		err := setText(&o.Pattern, name, value, `'user=(?P<user>\S+)'`)
		o.Pattern = value // Its blanks count.
		return err
	case "log-format":
		return setText(&o.LogFormat, name, value, `'$remote_addr [$time_local] "$request"'`)
	case "records":
		return setText(&o.Records, name, value, "items")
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
		return fmt.Errorf("unknown input option %s; the options are %s", problem.Quote(name), strings.Join(names, ", "))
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
	return append(fields, format.SplitList(list)...)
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
		return fmt.Errorf("--%s takes true or false, not %s", name, problem.Quote(value))
	}
	*to = on || value == ""
	return nil
}
