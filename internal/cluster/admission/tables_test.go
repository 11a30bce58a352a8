package admission

import (
	"fmt"
	"runtime"
	"testing"
	"time"

	"github.com/hhcluster/hhcluster/shard"
	"github.com/hhcluster/hhcluster/sketches"
	"github.com/hhcluster/hhcluster/sketches/catalog"
	"github.com/hhcluster/hhcluster/sketches/edge"
)

// A node of many small streams would otherwise run out of memory before it refused one.
func TestSmallTablesCountForAllThatTheyTake(t *testing.T) {
	must := func(err error) {
		t.Helper()
		if err != nil {
			t.Fatal(err)
		}
	}
	heap := func() int64 {
		var stats runtime.MemStats
		runtime.GC()
		runtime.GC() // The second empties the pools.
		runtime.ReadMemStats(&stats)
		return int64(stats.HeapAlloc)
	}
	algorithm, config, err := catalog.Resolve(sketches.Config{Seed: 1})
	must(err)
	var events sketches.Events
	for key := range 100 {
		events.Append(fmt.Append(nil, "key ", key), 1)
	}
	builder, s := edge.New(algorithm, config), shard.New(sketches.Range{End: sketches.Slots / 8})
	must(builder.Add(&events))
	part := edge.Cut(algorithm, builder.Flush(), []sketches.Range{s.Slots()})[0]

	const streams = 2000
	before := heap()
	for i := range uint64(streams) {
		d, err := shard.Define(i+1, config)
		must(err)
		id := shard.BatchID{Sequence: shard.Sequence{Session: 1, Seq: i, Oldest: i}, Quota: 100}
		must(shard.Outcome(s.Apply(time.Now(), shard.WriteCommand(d, id, part))))
	}
	taken := (heap() - before) / streams
	if counted := s.Size()/streams + tableOverhead; counted < taken || counted > taken*3/2 {
		t.Errorf("a table takes %d bytes, and counts for %d", taken, counted)
	}
}
