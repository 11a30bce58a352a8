package conformance_test

import (
	"bytes"
	"errors"
	"fmt"
	"math/rand/v2"
	"net/netip"
	"slices"
	"testing"

	"github.com/hhcluster/hhcluster/sketches"
	"github.com/hhcluster/hhcluster/sketches/edge"
)

func addressCluster(t *testing.T, epsilon float64, seed uint64, shards int) *cluster {
	return newCluster(t, sketches.Config{Algorithm: "grouptest", Keys: sketches.AddressKeys, Epsilon: epsilon, Confidence: sure, Seed: seed}, shards)
}

func flows(n int, weight int64) (events []event) {
	for i := range n {
		events = append(events, event{addressOrPair(i), weight})
	}
	return events
}

// These keys have the same bits, or nearly, and must all be told apart.
func TestFlowsLeftOpenAreFoundOnceTheRestHaveClosed(t *testing.T) {
	const ones = "ffff:ffff:ffff:ffff:ffff:ffff:ffff:ffff"
	var open []event
	var want string
	for i, key := range []string{"0.0.0.0", "::", "0.0.0.0,0.0.0.0", "::,::", "0.0.0.0,::", "::,0.0.0.0", "0.0.0.1", "::1", "::1,::2", "::2,::1", ones, ones + "," + ones} {
		open = append(open, event{key, int64(20 - i)})
		want += fmt.Sprintf("%s:%d-%[2]d ", key, 20-i)
	}
	c := addressCluster(t, 0.01, 1, 2)
	c.ingest(flows(5000, 100))
	c.ingest(open)
	c.split(0)
	c.restart(1)
	c.ingest(flows(5000, -100))
	if a := c.ask(sketches.Query{K: 20}); rowsOf(a) != want || a.UnlistedMax != 0 || !slices.Equal(a.Items[2].Parts, []string{"0.0.0.0", "0.0.0.0"}) {
		t.Errorf("got %+v; want %s", a, want)
	}
}

// Flows of one weight tie wherever they meet, and so are the hardest to spell out.
func TestEveryFlowOverEpsilonIsFound(t *testing.T) {
	for seed := range uint64(4) {
		random := rand.New(rand.NewPCG(seed, 1))
		address := func() string {
			var a [16]byte
			for i := range a {
				a[i] = byte(random.Uint32())
			}
			return netip.AddrFrom16(a).String()
		}
		c := addressCluster(t, 0.01, seed, 1)
		events := flows(1000*int(seed), 1)
		for range 100 - 5*seed - 1 {
			events = append(events, event{address() + "," + address(), 200})
		}
		c.ingest(events)
		c.checkNoneMissed(sure)
	}
}

func TestOnlyStoredAddressesAreApplied(t *testing.T) {
	c := addressCluster(t, 0.1, 1, 1)
	empty := c.save(c.shards[0].leader)
	for _, key := range []string{"7", "0::1", "::1,::2"} { // A pair is stored as a tuple.
		var e sketches.Events
		e.Append([]byte(key), 1)
		careless := edge.New(c.algorithm, sketches.Config{Seed: c.config.Seed})
		must(t, careless.Add(&e))
		b := careless.Flush()
		if edge.Check(c.algorithm, c.config, b) == nil {
			t.Errorf("a batch with %q passed the check", key)
		}
		if err := c.shards[0].leader.Apply(b); !errors.Is(err, sketches.ErrCorrupt) || !bytes.Equal(empty, c.save(c.shards[0].leader)) {
			t.Errorf("applying %q: got %v, or the state changed", key, err)
		}
	}
}

func TestIPv4FlowsDoNotPayForIPv6(t *testing.T) {
	c := addressCluster(t, 0.01, 1, 1)
	var events []event
	for i := range 5000 {
		events = append(events, event{fmt.Sprintf("10.0.%d.%d,192.0.2.1", i/256, i%256), 1})
	}
	c.ingest(events)
	if size, most := c.shards[0].leader.Size(), c.algorithm.MaxSize(c.config); size > most/3 {
		t.Errorf("they take %d bytes, of %d for any addresses", size, most)
	}
}
