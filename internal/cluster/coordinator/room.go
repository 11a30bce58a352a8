package coordinator

import (
	"cmp"
	"slices"
	"strings"

	"github.com/hhcluster/hhcluster/internal/base/bytesize"
	"github.com/hhcluster/hhcluster/internal/cluster/admission"
	"github.com/hhcluster/hhcluster/raftlog"
	"github.com/hhcluster/hhcluster/rpc"
	"github.com/hhcluster/hhcluster/sketches"
)

// Nobody knows how large an answer is until the shards have been read. So a query
// gives each node some room for its rows, and claims the memory for that. A node whose
// rows do not fit says how much they need, and the query waits for so much and
// starts again. Nearly all queries fit the first time.

const (
	// rowOverhead is what a row takes beside its key, on its way into an answer.
	rowOverhead = 200
	largestRow  = sketches.MaxKeyLen + rowOverhead
	// pointSize is what a point of a series takes, with its JSON.
	pointSize = 80
	// replyCopies is how often a reply between nodes is held: as rows, and encoded.
	replyCopies = 2
	// joinedGroups is how many times their stored size a shard's groups take in a query's table.
	joinedGroups = 4
	// trimFrom is the size of rows from which sorting them, to drop some, pays.
	trimFrom = 1 << 20
)

func sizeOfRows(rows []sketches.Row) (size int64) {
	for i := range rows {
		size += int64(len(rows[i].Key) + rowOverhead)
		if keys := rows[i].Within; keys != nil {
			size += sizeOfRows(keys.Rows)
		}
		if track := rows[i].Track; track != nil {
			size += pointSize * int64(len(track.Points))
		}
	}
	return size
}

// mostFromShard is the most that one shard's rows can take, up to limit.
func mostFromShard(a sketches.Algorithm, q sketches.Query, limit int64) int64 {
	if nests(a, q) {
		groups, keys := q.Levels()
		each := largestRow + mostFromShard(a, sketches.Query{K: keys.K, Flat: true}, limit)
		if rows := int64(groups.Limit()); rows > 0 && rows < limit/each {
			return rows * each
		}
		return limit
	}
	row := int64(largestRow)
	if q.Series && !q.Totals {
		row += pointSize * sketches.MaxSeriesSteps
	} else if q.Trend != "" {
		row += pointSize * 2
	}
	if rows := int64(cmp.Or(len(q.Keys), q.Limit())); rows > 0 && rows < limit/row {
		return rows * row
	}
	return limit
}

// readCost is what reading those shards takes on this node, beside the rows that are kept.
func (c *Coordinator) readCost(stream uint64, a sketches.Algorithm, q sketches.Query, shards []raftlog.GroupID) int64 {
	var largest, held int64
	for _, id := range shards {
		if own, ok := c.cfg.Replicas.Get(id); ok && own.Shard != nil {
			largest, held = max(largest, own.Shard.StreamSize(stream)), held+1
		}
	}
	if a.Finish != nil || a.Shape == sketches.Baskets {
		return largest * min(held, joinEvery+1) // These copy their tables, whatever is asked.
	}
	if q.Group != nil {
		return largest // At worst the shard has little else.
	}
	if a.Shape == sketches.Grouped {
		return joinedGroups * largest * min(held, int64(readsAtOnce(a)))
	}
	if q.Trend != "" {
		q = sketches.Query{MinCount: 1} // Every key of the span is a row at first.
	}
	return mostFromShard(a, q, largest) * min(held, int64(readsAtOnce(a)))
}

// keepsOnly is how many of the heaviest rows decide the answer, or zero if any row may.
func keepsOnly(a sketches.Algorithm, q sketches.Query) int {
	if a.Finish != nil || q.HasThreshold() || len(q.Keys) > 0 {
		return 0
	}
	if nests(a, q) {
		q, _ = q.Levels()
	}
	return q.Limit()
}

func nests(a sketches.Algorithm, q sketches.Query) bool {
	return q.Nests(sketches.Config{Grouped: a.Shape == sketches.Grouped})
}

// trim drops all but the first n rows, ranked as merge.Finish ranks them.
func trim(p *sketches.Partial, n int) {
	if len(p.Rows) <= n {
		return
	}
	slices.SortFunc(p.Rows, func(x, y sketches.Row) int {
		return cmp.Or(cmp.Compare(y.Count, x.Count), strings.Compare(x.Key, y.Key))
	})
	for _, r := range p.Rows[n:] {
		p.Unlisted = max(p.Unlisted, r.Upper)
	}
	p.Rows = slices.Delete(p.Rows, n, len(p.Rows))
}

func (c *Coordinator) tooLarge(needs int64) error {
	return admission.Refuse("answer", rpc.TooLarge,
		"the answer needs about %v of memory, and the streams leave %v of a node's --max-memory for it; ask for fewer rows with -k (k=), or raise that",
		bytesize.Size(needs), bytesize.Size(c.cfg.Memory.Largest()))
}
