package conformance_test

import (
	"bytes"
	"encoding/binary"
	"hash/crc32"
	"slices"
	"testing"

	"github.com/hhcluster/hhcluster/merge"
	"github.com/hhcluster/hhcluster/sketches"
)

// FuzzLoad adds the checksum itself, so that damage reaches the fields. Whatever
// loads must go on working.
func FuzzLoad(f *testing.F) {
	all := variants()
	for i, v := range all {
		c := v.start(f, 0.5, 1, 1)
		c.ingest(singletons(100)) // enough to spill
		saved := c.save(c.shards[0].leader)
		f.Add(uint8(i), saved[:len(saved)-crc32.Size])
	}
	f.Fuzz(func(t *testing.T, i uint8, data []byte) {
		c := all[int(i)%len(all)].start(t, 0.5, 1, 1)
		s := c.empty(sketches.AllSlots())
		data = binary.LittleEndian.AppendUint32(slices.Clone(data), crc32.Checksum(data, crc32.MakeTable(crc32.Castagnoli)))
		if s.Load(bytes.NewReader(data)) != nil {
			return
		}
		c.ingest(singletons(20))
		_ = s.Apply(c.decode(c.history[0])) // It may be full.
		for _, q := range []sketches.Query{{}, {Keys: []string{"7"}}} {
			p, err := s.Query(q)
			must(t, err)
			a, err := merge.Finish(c.config, q, p)
			must(t, err)
			for _, it := range a.Items {
				if it.Lower > it.Count || it.Count > it.Upper {
					t.Fatalf("row %+v", it)
				}
			}
		}
		must(t, c.empty(sketches.AllSlots()).Load(bytes.NewReader(c.save(s))))
		must(t, s.Narrow(sketches.Range{Start: 512, End: 1024}))
	})
}
