package backup

import (
	"bytes"
	"errors"
	"fmt"
	"runtime"
	"strings"
	"testing"
	"time"

	"github.com/hhcluster/hhcluster/internal/base/scratch"
	"github.com/hhcluster/hhcluster/internal/cluster/admission"
	"github.com/hhcluster/hhcluster/internal/wire/archive"
	"github.com/hhcluster/hhcluster/rpc"
	"github.com/hhcluster/hhcluster/shard"
	"github.com/hhcluster/hhcluster/sketches"
	"github.com/hhcluster/hhcluster/sketches/catalog"
	"github.com/hhcluster/hhcluster/sketches/edge"
)

func must(t *testing.T, err error) {
	t.Helper()
	if err != nil {
		t.Fatal(err)
	}
}

// backupOfLongKeys has one shard, with so many keys of 16,000 bytes.
func backupOfLongKeys(t *testing.T, keys int) []byte {
	algorithm, config, err := catalog.Resolve(sketches.Config{Seed: 1})
	must(t, err)
	d, err := shard.Define(1, config)
	must(t, err)
	s := shard.New(sketches.AllSlots())
	for i := range keys {
		var e sketches.Events
		e.Append(fmt.Appendf(nil, "%016000d", i), 1)
		b := edge.New(algorithm, config)
		must(t, b.Add(&e))
		id := shard.BatchID{Sequence: shard.Sequence{Session: 1, Seq: uint64(i), Oldest: uint64(i)}}
		must(t, shard.Outcome(s.Apply(time.Now(), shard.WriteCommand(d, id, edge.Cut(algorithm, b.Flush(), []sketches.Range{s.Slots()})[0]))))
	}
	var file bytes.Buffer
	w := archive.NewWriter(&file)
	manifest := &archive.Manifest{Streams: []archive.Stream{{Name: "long", ID: 1, Config: config}}, LastStreamID: 1}
	must(t, errors.Join(w.BeginShard(s.Slots()), s.Save(w), w.EndShard(), w.Finish(manifest)))
	return file.Bytes()
}

func TestABackupThatCannotFitIsNotLoaded(t *testing.T) {
	const keys, size = 1000, 16_000_000
	backup := backupOfLongKeys(t, keys)
	for _, c := range []struct {
		memory, room int64
		refusal      string
	}{
		{memory: 1 << 30, room: size / 2, refusal: "add nodes"},
		{memory: size, room: 1 << 30, refusal: "one shard"},
		{memory: 2 * size, room: 3 * size / 2},
	} {
		disk := scratch.Dir(t.TempDir())
		file, err := disk.Create()
		must(t, err)
		u := &upload{file: file, scratch: disk, memory: admission.NewMemory(c.memory)}
		var before, after runtime.MemStats
		runtime.ReadMemStats(&before)
		err = u.receive(bytes.NewReader(backup), nil, c.room)
		runtime.ReadMemStats(&after)
		switch allocated := after.TotalAlloc - before.TotalAlloc; {
		case c.refusal == "":
			must(t, err)
		case rpc.CodeOf(err) != rpc.NoSpace || !strings.Contains(err.Error(), c.refusal):
			t.Errorf("%+v: the error is %v", c, err)
		case allocated > size/2:
			t.Errorf("%+v: the refusal took %d bytes of memory", c, allocated)
		}
		must(t, file.Close())
	}
}
