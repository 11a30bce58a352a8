package conformance_test

import (
	"net/netip"
	"slices"
	"strconv"
	"strings"
	"testing"

	"github.com/hhcluster/hhcluster/sketches"
	"github.com/hhcluster/hhcluster/sketches/catalog"
)

// sure is a confidence so high that any miss is a fault.
const sure = 0.9999999

// variant is one way to define a stream that counts keys from its beginning.
// A row of variants puts it through every test here.
type variant struct {
	name string
	// config lacks the seed, and the epsilon, which each test chooses.
	config sketches.Config
	// seeds is how many streams of each shape it gets; half are weighted.
	seeds int
	// spell, for a stream of integers or addresses, gives the key of the i'th name seen.
	spell func(i int) string
}

// spilling ends the name of a variant whose senders spill light keys.
const spilling = "-spilling"

func variants() []variant {
	type config = sketches.Config
	return []variant{
		{"frequent", config{Algorithm: "frequent"}, 4, nil},
		{"lossy", config{Algorithm: "lossy"}, 4, nil},
		{"lossy" + spilling, config{Algorithm: "lossy"}, 4, nil},
		{"hcount" + spilling, config{Algorithm: "hcount"}, 4, nil},
		{"sticky", config{Algorithm: "sticky", Confidence: sure}, 4, nil},
		{"hcount", config{Algorithm: "hcount"}, 4, nil},
		{"hcount*", config{Algorithm: "hcount", Denoise: true}, 2, nil},
		{"efreq", config{Algorithm: "hcount", Keys: sketches.IntKeys, KeyRange: 150, Denoise: true, Confidence: sure}, 2, inTwoRanges},
		{"grouptest", config{Algorithm: "grouptest", Confidence: sure}, 2, ofEveryKind},
		{"addresses", config{Algorithm: "grouptest", Keys: sketches.AddressKeys, Confidence: sure}, 2, addressOrPair},
		// With no threshold it is held to exact counts, most of them on disk.
		{"concise", config{Algorithm: "concise", Memory: 64 << 10}, 4, nil},
	}
}

// elsewhere has the algorithms whose answers are not about all of a stream's
// keys, and the test that holds each to a model of its own. Such a test can use
// stream and shapes for its events, and failureRate for its confidence.
func elsewhere() map[string]string {
	return map[string]string{
		"subwindows": "TestCountWindows",
		"itemsets":   "package itemsets, against a naive miner",
	}
}

func TestNoAlgorithmIsLeftOut(t *testing.T) {
	for _, name := range catalog.Names() {
		if elsewhere()[name] == "" && !slices.ContainsFunc(variants(), func(v variant) bool { return v.config.Algorithm == name }) {
			t.Errorf("%s is in neither variants nor elsewhere", name)
		}
	}
}

func inTwoRanges(i int) string { return strconv.Itoa(i * 7919 % 22_483) }

func ofEveryKind(i int) string {
	n := uint64(i+1) * 0x9e3779b97f4a7c15
	switch i % 4 {
	case 0:
		return strconv.Itoa(i)
	case 1:
		return "10.0." + strconv.Itoa(i/256) + "." + strconv.Itoa(i%256)
	case 2:
		return strconv.FormatInt(int64(n|1<<63), 10)
	}
	return strconv.FormatUint(n, 10)
}

// addressOrPair gives addresses of both families, alone and in pairs, that share many bits.
func addressOrPair(i int) string {
	n := uint32(i/6 + 1)
	v4 := netip.AddrFrom4([4]byte{10, byte(n >> 16), byte(n >> 8), byte(n)}).String()
	v6 := netip.AddrFrom16([16]byte{0: 0x20, 1: 0x01, 5: byte(n >> 16), 9: byte(n >> 8), 15: byte(n)}).String()
	return []string{v4, v6, v4 + "," + v4, v4 + "," + v6, v6 + "," + v4, "::," + v6}[i%6]
}

func eachVariant(t *testing.T, test func(t *testing.T, v variant)) {
	for _, v := range variants() {
		t.Run(v.name, func(t *testing.T) { test(t, v) })
	}
}

func (v variant) algorithm(t testing.TB) sketches.Algorithm {
	a, _, err := catalog.Resolve(v.config)
	must(t, err)
	return a
}

// start returns an empty cluster. An algorithm that takes no epsilon gets none.
func (v variant) start(t testing.TB, epsilon float64, seed uint64, shards int) *cluster {
	config := v.config
	if config.Seed = seed; slices.Contains(v.algorithm(t).Takes, "epsilon") {
		config.Epsilon = epsilon
	}
	c := newCluster(t, config, shards)
	c.spell, c.spills = v.spell, strings.HasSuffix(v.name, spilling)
	return c
}

// key is the key that stands for a name in c's stream.
func (c *cluster) key(name string) string {
	if c.spell == nil {
		return name
	}
	if c.keys[name] == "" {
		c.keys[name] = c.spell(len(c.keys))
	}
	return c.keys[name]
}
