package edge

import (
	"fmt"

	"github.com/hhcluster/hhcluster/sketches"
	"github.com/hhcluster/hhcluster/sketches/internal/basket"
)

// maxBasketBytes bounds what one batch adds to a buffer that is nearly full.
const maxBasketBytes = 4 * fullBytes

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
	events := make([]sketches.Events, len(ranges))
	served := make([]int, len(ranges)) // the last basket's position plus one
	var one basket.Basket
	var key []byte
	var weight int64
	for i := range b.Len() {
		weight += b.Weight(i)
		one.Read(b.Key(i))
		for first, item := range one.Items {
			if to := int(owner[basket.Slot(item)]) - 1; to >= 0 && served[to] <= i {
				served[to], key = i+1, one.AppendFrom(key[:0], first)
				events[to].Append(key, b.Weight(i))
			}
		}
	}
	parts := make([][]byte, len(ranges))
	if weight = max(weight, b.Baskets); weight > 0 {
		for i := range parts {
			parts[i] = encode(&sketches.Batch{Events: events[i], Count: b.Count, Baskets: weight})
		}
	}
	return parts
}
