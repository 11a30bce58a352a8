package main

import (
	"fmt"
	"strconv"

	"github.com/hhcluster/hhcluster/sketches"
)

// The setting of section 4.
const (
	jinEvents   = 1_000_000
	jinUniverse = 1_000_000
	jinCounters = 2740
	jinSeeds    = 5
)

func jin() {
	streams := jinStreams(1, jinUniverse)
	jinCompared(streams)
	jinDepths(streams)
	jinErrors()
	jinRanges()
}

// hCount has that many counters in each table.
func hCount(counters, depth int, keyRange int64, denoise bool) sketches.Config {
	return sketches.Config{Algorithm: "hcount", Keys: sketches.IntKeys, KeyRange: keyRange, Width: counters / depth, Depth: depth, Denoise: denoise}
}

// both measures hCount and hCount*.
func both(streams []counted, counters, depth int, keyRange int64, support uint64) (plain, star score) {
	return measure(hCount(counters, depth, keyRange, false), streams, support)[0], measure(hCount(counters, depth, keyRange, true), streams, support)[0]
}

func jinCompared(streams []counted) {
	table("Table 3 and Figures 5 and 6: space, precision / recall at three thresholds, and time, on Zipf 1",
		"", "Counters (the paper's)", "2%", "1%", "0.5%", "Update time")
	var unit float64
	show := func(name string, c sketches.Config, published int) {
		scores := measure(c, streams, 20, 10, 5)
		s := scores[0]
		if unit == 0 {
			unit = s.update
		}
		row(name, fmt.Sprintf("%d (%d)", s.counters, published), s.String(), scores[1].String(), scores[2].String(), fmt.Sprintf("%.1f×", s.update/unit))
	}
	show("hCount", hCount(jinCounters, 4, jinUniverse, false), jinCounters)
	show("hCount*", hCount(jinCounters, 4, jinUniverse, true), jinCounters)
	for _, g := range []struct{ k, t int }{{50, 4}, {50, 8}, {100, 4}, {200, 4}, {200, 8}} {
		show(fmt.Sprintf("groupTest K=%d, T=%d", g.k, g.t), sketches.Config{Algorithm: "grouptest", Width: 2 * g.k, Depth: g.t}, 2*g.k*g.t*21)
	}
}

func jinDepths(streams []counted) {
	table("Figure 2: precision / recall at 1%, with 2,740 counters in h rows", "h", "hCount", "hCount*")
	for _, depth := range []int{2, 3, 4, 6, 8} {
		plain, star := both(streams, jinCounters, depth, jinUniverse, 10)
		row(strconv.Itoa(depth), plain.String(), star.String())
	}
}

func jinErrors() {
	table("Figure 3: the error of the keys over 0.5%, as a share of N, mean / largest", "Zipf", "hCount", "hCount*")
	for _, z := range []float64{0.8, 1, 1.5, 2} {
		plain, star := both(jinStreams(z, jinUniverse), jinCounters, 4, jinUniverse, 5)
		row(fmt.Sprint(z), plain.errors(), star.errors())
	}
}

func jinRanges() {
	table("Figure 9: precision / recall at 1%, with the counters shared by three tables of 4 rows",
		"First range", "Last range", "Counters", "hCount", "hCount*")
	for _, first := range []int64{31, 56, 100} {
		last := first * first * first * first
		streams := jinStreams(1, uint32(last))
		for _, counters := range []int{jinCounters, 2 * jinCounters} {
			plain, star := both(streams, counters/3, 4, first, 10)
			row(fmt.Sprint(first), fmt.Sprint(last), strconv.Itoa(counters), plain.String(), star.String())
		}
	}
}
