package edge

import (
	"fmt"

	"github.com/hhcluster/hhcluster/sketches"
	"github.com/hhcluster/hhcluster/sketches/internal/basket"
)

// maxBasketBytes bounds what one batch adds to a buffer that is nearly full.
const maxBasketBytes = 4 * fullBytes

// baskets makes smaller batches than summed, since the parts of one together
// are several times its size.
type baskets struct{ summed }

func (s *baskets) full() bool { return s.summed.full() || s.keyBytes() >= fullBytes/4 }

func checkBaskets(b *sketches.Batch) error {
	if len(b.Data) > maxBasketBytes {
		return fmt.Errorf("the batch has %d bytes of baskets and the limit is %d; add fewer events at a time", len(b.Data), maxBasketBytes)
	}
	return nil
}

// cutBaskets gives each range every basket from the first item that it owns,
// and the weight of them all. A batch that weighs nothing has no parts.
func cutBaskets(b *sketches.Batch, ranges []sketches.Range) [][]byte {
	var owner [sketches.Slots]uint16 // the range's position plus one
	for i, r := range ranges {
		for slot := r.Start; slot < r.End; slot++ {
			owner[slot] = uint16(i + 1)
		}
	}
	type tail struct{ entry, length int32 }
	tails := make([][]tail, len(ranges))
	served := make([]int, len(ranges)) // the last basket's position plus one
	var one basket.Basket
	var weight int64
	for i := range b.Len() {
		weight += b.Weight(i)
		one.Read(b.Key(i))
		for first, item := range one.Items {
			if to := int(owner[basket.Slot(item)]) - 1; to >= 0 && served[to] <= i {
				served[to], tails[to] = i+1, append(tails[to], tail{int32(i), int32(one.Tail(first))})
			}
		}
	}
	parts := make([][]byte, len(ranges))
	part := sketches.Batch{Count: b.Count, Baskets: max(weight, b.Baskets)}
	part.Data = make([]byte, 0, len(b.Data))
	var key []byte
	for i := 0; i < len(parts) && part.Baskets > 0; i++ {
		part.Events.Reset()
		for _, t := range tails[i] {
			key = basket.AppendTail(key[:0], b.Key(int(t.entry)), int(t.length))
			part.Append(key, b.Weight(int(t.entry)))
		}
		parts[i] = encode(&part)
	}
	return parts
}
