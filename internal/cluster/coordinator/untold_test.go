package coordinator

import (
	"fmt"
	"testing"

	"github.com/hhcluster/hhcluster/sketches"
)

func TestShardsHearOfSmallBatchesThatHadNoKeyForThem(t *testing.T) {
	r := newRig(t)
	r.create(0, "s", sketches.Config{})
	const batches, weight = 120, 100
	var total int64
	var heard [sketches.Slots]int64
	for i := range batches {
		if i == batches/2 {
			r.Split(0)
		}
		w, tries := request("", fmt.Sprint(i, "-"), 1, weight), 1
		if i%10 == 9 {
			w.id.Name, tries = fmt.Sprint(i), 3
		}
		total += weight
		for try := range tries {
			l, err := r.load(r.Context(), 0, w)
			must(t, err)
			_, err = r.nodes[0].Send(r.Context(), l)
			must(t, err)
			if try > 0 {
				continue
			}
			var b sketches.Batch
			p := l.batches[0][0]
			must(t, b.Decode(p.part, l.stream.Config.Seed))
			for slot := p.to.Slots.Start; slot < p.to.Slots.End; slot++ {
				heard[slot] += b.Whole
			}
			// Before the split, only the batches with an id go untold.
			if n := heard[p.to.Slots.Start]; n > total || i < batches/2 && n < total*9/10 {
				t.Fatalf("after batch %d, shard %d has heard of %d, and the total is %d", i, p.to.ID, n, total)
			}
		}
	}
	r.expectTotal(1, total)
}
