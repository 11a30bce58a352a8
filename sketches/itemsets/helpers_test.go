package itemsets_test

import (
	"bytes"
	"slices"
	"strings"
	"testing"

	"github.com/hhcluster/hhcluster/internal/base/scratch"
	"github.com/hhcluster/hhcluster/merge"
	"github.com/hhcluster/hhcluster/sketches"
	"github.com/hhcluster/hhcluster/sketches/catalog"
	"github.com/hhcluster/hhcluster/sketches/edge"
)

type basket struct {
	items  []string
	weight int64
}

func keyOf(items []string) []byte {
	parts := make([][]byte, len(items))
	for i, item := range items {
		parts[i] = []byte(item)
	}
	return sketches.AppendTuple(nil, parts...)
}

func must(t testing.TB, err error) {
	t.Helper()
	if err != nil {
		t.Fatal(err)
	}
}

// disk is a real scratch folder that knows how many of its files are open.
type disk struct {
	scratch.Dir
	made, open int
}

type diskFile struct {
	sketches.File
	disk *disk
}

func (d *disk) Create() (sketches.File, error) {
	f, err := d.Dir.Create()
	d.made, d.open = d.made+1, d.open+1
	return diskFile{f, d}, err
}

func (f diskFile) Close() error {
	f.disk.open--
	return f.File.Close()
}

// stream is the shards of one stream, fed as a cluster feeds them.
type stream struct {
	t         testing.TB
	algorithm sketches.Algorithm
	config    sketches.Config
	disk      *disk
	// prepare, if set, adjusts a synopsis that is new or narrowed.
	prepare func(sketches.Synopsis)
	ranges  []sketches.Range
	shards  []sketches.Synopsis
}

func newStream(t testing.TB, c sketches.Config, shards int, prepare func(sketches.Synopsis)) *stream {
	c.Algorithm = "itemsets"
	algorithm, c, err := catalog.Resolve(c)
	must(t, err)
	s := &stream{t: t, algorithm: algorithm, config: c, disk: &disk{Dir: scratch.Dir(t.TempDir())}, prepare: prepare}
	for i := range shards {
		r := sketches.Range{Start: i * sketches.Slots / shards, End: (i + 1) * sketches.Slots / shards}
		s.ranges, s.shards = append(s.ranges, r), append(s.shards, s.empty(r))
	}
	return s
}

func (s *stream) empty(r sketches.Range) sketches.Synopsis {
	return s.prepared(s.algorithm.New(s.config, sketches.Home{Slots: r, Scratch: s.disk}))
}

func (s *stream) prepared(synopsis sketches.Synopsis) sketches.Synopsis {
	if s.prepare != nil {
		s.prepare(synopsis)
	}
	return synopsis
}

func (s *stream) batchOf(baskets []basket) *sketches.Batch {
	var e sketches.Events
	for _, b := range baskets {
		e.Append(keyOf(b.items), b.weight)
	}
	builder := edge.New(s.algorithm, s.config)
	must(s.t, builder.Add(&e))
	return builder.Flush()
}

// ingest sends the baskets in batches of that size.
func (s *stream) ingest(baskets []basket, size int) {
	for batch := range slices.Chunk(baskets, size) {
		for i, part := range edge.Cut(s.algorithm, s.batchOf(batch), s.ranges) {
			if part != nil {
				var b sketches.Batch
				must(s.t, b.Decode(part, s.config.Seed))
				must(s.t, s.shards[i].Apply(&b))
				clear(b.Data) // nothing may go on borrowing it
			}
		}
	}
}

func (s *stream) save(i int) []byte {
	var saved bytes.Buffer
	must(s.t, s.shards[i].Save(&saved))
	return saved.Bytes()
}

func (s *stream) copyOf(i int) sketches.Synopsis {
	twin := s.empty(s.ranges[i])
	must(s.t, twin.Load(bytes.NewReader(s.save(i))))
	return twin
}

func (s *stream) split(i int) {
	r := s.ranges[i]
	if r.Len() < 2 {
		return
	}
	halves := []sketches.Range{{Start: r.Start, End: r.Start + r.Len()/2}, {Start: r.Start + r.Len()/2, End: r.End}}
	s.ranges, s.shards = slices.Insert(s.ranges, i, r), slices.Insert(s.shards, i, s.copyOf(i))
	for j, half := range halves {
		must(s.t, s.shards[i+j].Narrow(half))
		s.ranges[i+j] = half
		s.prepared(s.shards[i+j])
	}
}

func (s *stream) ask(q sketches.Query) merge.Answer {
	var parts []sketches.Partial
	for _, shard := range s.shards {
		p, err := shard.Query(q)
		must(s.t, err)
		parts = append(parts, p)
	}
	return s.finish(q, parts...)
}

func (s *stream) finish(q sketches.Query, parts ...sketches.Partial) merge.Answer {
	all, err := merge.Partials(parts...)
	must(s.t, err)
	a, err := merge.Finish(s.config, q, all)
	must(s.t, err)
	return a
}

func warns(a merge.Answer, text string) bool {
	return slices.ContainsFunc(a.Warnings, func(w string) bool { return strings.Contains(w, text) })
}
