//go:build linux

package chaos_test

import (
	"fmt"
	"slices"
	"testing"
	"time"

	"github.com/hhcluster/hhcluster/client"
	"github.com/hhcluster/hhcluster/sketches"
)

// BenchmarkFailover times from a fault until a write to every shard and a query
// have both succeeded. The victim leads the metadata and its share of the
// shards, and the client was talking to it.
func BenchmarkFailover(b *testing.B) {
	c := newCluster(b, *firstSeed, 8)
	stream, _, err := c.client.CreateStream(b.Context(), "s", sketches.Config{})
	c.must(err)
	var events sketches.Events
	for i := range 1000 {
		events.Append(fmt.Append(nil, i), 1)
	}
	for _, f := range passing() {
		if f.spares != majority || f.lacks != nil && f.lacks() != nil {
			continue
		}
		b.Run(f.name, func(b *testing.B) {
			var times []time.Duration
			for b.Loop() {
				victim := c.metadataLeader()
				own, err := client.New(append([]string{victim.Addr}, addrs(c.except(victim.host))...), client.Options{})
				c.must(err)
				w, err := own.NewWriter(b.Context(), stream, client.WriterOptions{})
				c.must(err)
				began := time.Now()
				end := f.strike(c, victim)
				c.must(w.NewLane().Add(&events))
				c.must(w.Close())
				_, err = own.Top(b.Context(), "s", sketches.Query{})
				c.must(err)
				times = append(times, time.Since(began))
				own.Close()
				end()
			}
			slices.Sort(times)
			b.ReportMetric(0, "ns/op")
			b.ReportMetric(times[len(times)/2].Seconds(), "median-s")
			b.ReportMetric(times[len(times)-1].Seconds(), "worst-s")
		})
	}
}

func (c *cluster) metadataLeader() *node {
	status := c.settle()
	leader := status.Nodes[slices.IndexFunc(status.Nodes, func(n client.NodeStatus) bool { return n.ID == status.MetadataLeader })]
	return c.nodes[slices.IndexFunc(c.nodes, func(n *node) bool { return n.Addr == leader.Address })]
}
