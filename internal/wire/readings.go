package wire

import (
	"slices"

	"github.com/hhcluster/hhcluster/merge"
)

// Resolve settles what typed keys mean, where one could stand for several stored
// keys: "a,b" may be one field or two, and only the stream's counts can tell.
//
// items has a row for each reading. typed gives the key that a row is a reading of,
// and whether it is the literal one. Of one key's readings, those that are known to
// occur stay. If none is, the literal one stays, with bounds that hold for them all.
func Resolve(items []merge.Item, typed func(merge.Item) (key string, literal bool)) []merge.Item {
	type readings struct {
		lower, upper            int64
		occurs, doubt, standsIn bool
	}
	occurs := func(it merge.Item) bool { return it.Lower > 0 || it.Upper < 0 }
	all := make(map[string]readings, len(items))
	for _, it := range items {
		key, literal := typed(it)
		r := all[key] // Its zero bounds lie within those of any row that may not occur.
		all[key] = readings{min(r.lower, it.Lower), max(r.upper, it.Upper), r.occurs || occurs(it), r.doubt || !it.Certain, r.standsIn || literal}
	}
	for i := range items {
		if key, _ := typed(items[i]); !all[key].occurs {
			items[i].Lower, items[i].Upper, items[i].Certain = all[key].lower, all[key].upper, !all[key].doubt
		}
	}
	return slices.DeleteFunc(items, func(it merge.Item) bool {
		key, literal := typed(it)
		if all[key].occurs {
			return !occurs(it)
		}
		return all[key].standsIn && !literal
	})
}
