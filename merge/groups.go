package merge

import (
	"fmt"
	"math"

	"github.com/hhcluster/hhcluster/sketches"
)

// addKeys gives the item of a group the keys that its row lists.
func addKeys(item *Item, c sketches.Config, q sketches.Query, group sketches.Row, unsound bool) {
	// A group lies whole on one shard, so its own answer lacks nothing.
	p := sketches.Partial{Total: group.Lower, Slots: sketches.Slots, Unlisted: group.Upper}
	if group.Within != nil {
		p.Rows, p.Unlisted = append(p.Rows, group.Within.Rows...), group.Within.Unlisted
	}
	cut(c, q, &p)
	bar := certainFrom(q, &p)
	item.Items, item.UnlistedMax = make([]Item, len(p.Rows)), &p.Unlisted
	for i, r := range p.Rows {
		item.Items[i] = ItemOf(r, !unsound && r.Lower >= bar)
	}
	sortItems(item.Items)
}

// describeGroups adds to an answer what only a grouped stream has to say.
func describeGroups(a *Answer, c sketches.Config, q sketches.Query, p *sketches.Partial) {
	if c.Grouped && p.Groups > int64(c.MaxGroups) {
		a.Warnings = append(a.Warnings, fmt.Sprintf("there are more than %d groups (--max-groups), so a group's total may not be exact, and its keys' bounds "+
			"may be over 2%% of that total apart; all bounds still hold, within --epsilon of the whole stream's total", c.MaxGroups))
	}
	if q.Group == nil {
		return
	}
	name, _ := sketches.DecodeKey(*q.Group)
	switch a.Group = &name; {
	case !complete(p): // The group's shard is missing, so nothing is known.
		a.UnlistedMax, a.TotalLower, a.TotalUpper = math.MaxInt64, new(int64(0)), new(int64(math.MaxInt64))
	case p.Leeway > 0:
		a.TotalLower, a.TotalUpper = new(p.Total), new(p.Total+p.Leeway)
	}
}
