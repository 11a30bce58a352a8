package input

import (
	"cmp"
	"errors"
	"fmt"
)

// GivesBaskets reports whether each event is a whole basket, so that the
// algorithm to assume is itemsets.
func (o Options) GivesBaskets() bool { return o.Format == formatBaskets && o.Subsets == 0 && !o.Cube }

// ForItemsets returns options under which a record is a set of items, where it
// would have been one key: the chosen fields, or else all that its line holds.
func (o Options) ForItemsets() (Options, error) {
	if o.Subsets > 0 || o.Cube {
		return o, errors.New("itemsets counts the subsets of every size by itself; leave out --subsets and --cube, and limit the size with --max-size")
	}
	if o.Items = len(o.Fields) > 0; o.Items {
		return o, nil
	}
	switch o.Format {
	case formatJSON, formatLog:
		return o, fmt.Errorf("itemsets needs the items of each %s record; name them with --field", o.Format)
	case "", formatAuto, formatLines, formatCSV, formatTSV:
		o.Delimiter = cmp.Or(o.Delimiter, map[string]string{formatLines: " ", formatCSV: ",", formatTSV: "\t"}[o.Format])
		o.Format = formatBaskets
	}
	return o, o.Check()
}
