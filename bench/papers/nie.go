package main

import (
	"fmt"
	"strconv"

	"github.com/hhcluster/hhcluster/sketches"
)

// nieLu is Figures 1 to 4: how many keys a window gives out, and its memory, as
// N and ε change. The paper's ε bounds the error on one side, and ours the gap
// between two bounds, so its sub-windows are ours at twice its ε.
func nieLu() {
	const longest = 4_000_000
	keys := zipf(1, longest*3/2, 0.9, 1_000_000)
	table("Figures 1 to 4: the most keys given out and the most memory held, over Zipf 0.9",
		"The paper's ε", "N", "Its limit, fixed / multi-level", "Keys, fixed", "Keys, multi-level", "Memory, fixed", "Memory, multi-level", "Memory, panes")
	for _, inverse := range []int{50, 100, 200} {
		for _, n := range []int{longest / 16, longest / 4, longest} {
			c := sketches.Config{Algorithm: "subwindows", Epsilon: 2 / float64(inverse), Window: sketches.Window{Events: int64(n)}, Seed: 1}
			multiKeys, multiSize := slide(c, keys[:n*3/2])
			c.Fixed = true
			fixedKeys, fixedSize := slide(c, keys[:n*3/2])
			c.Algorithm, c.Fixed = "frequent", false
			_, panesSize := slide(c, keys[:n*3/2])
			row(percent(1/float64(inverse)), strconv.Itoa(n), fmt.Sprint(inverse+1, " / ", inverse+2),
				strconv.Itoa(fixedKeys), strconv.Itoa(multiKeys), fixedSize, multiSize, panesSize)
		}
	}
}

// slide fills a window, and then looks at it as the rest of the keys go by.
func slide(config sketches.Config, keys []uint32) (mostKeys int, mostSize string) {
	const looks = 50
	c, n := newCounter(config), int(config.Window.Events)
	c.add(keys[:n])
	var size int64
	for at, step := n, n/2/looks; at < len(keys); at += step {
		c.add(keys[at : at+step])
		mostKeys, size = max(mostKeys, len(c.partial(sketches.Query{MinCount: 1}).Rows)), max(size, c.Size())
	}
	return mostKeys, fmt.Sprintf("%d kB", size/1000)
}
