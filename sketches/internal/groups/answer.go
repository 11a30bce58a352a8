package groups

import (
	"math"

	"github.com/hhcluster/hhcluster/sketches"
)

// Answer answers q from parts that weigh total together. Joining them drops nothing,
// so it adds no error.
func (r Rules) Answer(parts []Part, total int64, q sketches.Query) sketches.Partial {
	if q.Elsewhere(r.seed, r.slots) {
		return sketches.Partial{}
	}
	j := newJoin(r.seed)
	defer j.release()
	if q.Group != nil {
		j.chooseNamed(*q.Group)
		j.read(parts, onlyChosen)
		p := j.answerFor(0, total, q)
		if j.crowded && (j.keys.Floor > 0 || p.Leeway > 0) {
			p.Groups = int64(r.maxGroups) + 1
		}
		return p
	}

	nests, ofKeys := q.Nests(sketches.Config{Grouped: true}), sketches.Query{}
	if nests {
		q, ofKeys = q.Levels()
	}
	j.read(parts, onlyTotals)
	j.groups.Total = total
	p := j.groups.Answer(q, r.seed, r.slots)
	if p.Groups = int64(j.groups.Len()); j.crowded {
		p.Groups = max(p.Groups, int64(r.maxGroups)+1)
	}
	if !nests || len(p.Rows) == 0 {
		return p
	}
	j.reset()
	for _, row := range p.Rows {
		j.chooseNamed(row.Key)
	}
	j.read(parts, onlyChosen)
	for i := range p.Rows {
		keys := j.answerFor(i, total, ofKeys)
		p.Rows[i].Within = &sketches.GroupKeys{Rows: keys.Rows, Unlisted: keys.Unlisted}
	}
	return p
}

func (j *join) chooseNamed(name string) { j.choose([]byte(name), sketches.Hash([]byte(name), j.seed)) }

// answerFor answers q about the keys of the group at that place.
func (j *join) answerFor(at int, total int64, q sketches.Query) sketches.Partial {
	e := &j.groups.Entries()[at]
	slack := j.groups.Slack(e)
	keys := j.sumKeys(&j.members[at])
	keys.Floor += min(slack, math.MaxInt64-keys.Floor)
	j.keys.Total, j.keys.Leeway = e.Weight, min(slack, total-e.Weight)
	return j.keys.Answer(q, j.seed, sketches.AllSlots())
}
