package window

import (
	"math/rand/v2"
	"testing"
)

func TestEdgesAreNearAndNoEarlierCellStraddlesThem(t *testing.T) {
	random := rand.New(rand.NewPCG(1, 2))
	for range 100_000 {
		head, last := random.Int64N(4e12)-2e12, 1+random.Int64N(1<<(1+random.IntN(42)))
		edge := Edge(head-last, head)
		if off := head - edge - last; 2*Fineness*max(off, -off) > last {
			t.Fatalf("the last %d ms up to %d begin after %d", last, head, edge)
		}
		if _, end := Cell(edge, head-random.Int64N(2)*random.Int64N(last)); end != edge {
			t.Fatalf("the last %d ms up to %d begin after %d, inside a cell up to %d", last, head, edge, end)
		}
	}
}

func TestHoursAndMinutesStayApart(t *testing.T) {
	const head = 1_800_000_012_345
	for unit, kept := range map[int64]int64{minute: 2*hour + minute, hour: 31*day + hour} {
		for time := int64(head) - kept; time < head; time += unit / 7 {
			if first, last := Cell(time, head); first/unit != last/unit {
				t.Fatalf("%d ms ago, a cell reaches from %d to %d", head-time, first, last)
			}
		}
	}
}

func TestCellsBoundsTheCells(t *testing.T) {
	for _, length := range []int64{1, second, hour, 7 * day, 400 * day} {
		const head = 1_800_000_012_345
		var n int64
		for time := head - length - length/Fineness + 1; time <= head; n++ {
			_, last := Cell(time, head)
			time = last + 1
		}
		if most := Cells(length); n > most || most > n+n/4+1 {
			t.Errorf("a window of %d ms has %d cells, and Cells says %d", length, n, most)
		}
	}
}
