package panes

import (
	"bytes"
	"encoding/binary"
	"fmt"
	"hash/crc32"
	"slices"
	"strings"
	"testing"
	"time"

	"github.com/hhcluster/hhcluster/sketches"
)

// Times in milliseconds.
const (
	second = 1000
	minute = 60 * second
	hour   = 60 * minute
	year   = 365 * 24 * hour
	today  = 1_800_000_000_000
)

// rig is one window, with a wall clock that the test sets.
type rig struct {
	t         testing.TB
	algorithm sketches.Algorithm
	config    sketches.Config
	home      sketches.Home
	window    sketches.Synopsis
	builder   Builder
	wall      int64
}

func must(t testing.TB, err error) {
	t.Helper()
	if err != nil {
		t.Fatal(err)
	}
}

func newRig(t testing.TB, a sketches.Algorithm, c sketches.Config, offline bool) *rig {
	c, err := a.Complete(c)
	must(t, err)
	r := &rig{t: t, algorithm: a, config: c, home: sketches.Home{Slots: sketches.AllSlots(), Offline: offline}, builder: NewBuilder(a, c), wall: today}
	r.window = a.New(c, r.home)
	return r
}

func anHour() sketches.Config { return sketches.Config{Window: sketches.Window{Duration: time.Hour}} }

func spreadHour() sketches.Config {
	c := anHour()
	c.Spread = true
	return c
}

// eachCounter runs test on a window of an hour, for each algorithm and both kinds of edges.
func eachCounter(t *testing.T, test func(r *rig)) {
	for _, a := range []sketches.Algorithm{Frequent(), HCount()} {
		t.Run(a.Name, func(t *testing.T) { test(newRig(t, a, anHour(), false)) })
		t.Run(a.Name+"/spread", func(t *testing.T) { test(newRig(t, a, spreadHour(), false)) })
	}
}

// records is n events of a key. They are dated unless at is zero.
type records struct {
	key string
	n   int
	at  int64
}

func (r *rig) apply(e *sketches.Events) (sketches.Missed, error) {
	must(r.t, r.builder.Add(e))
	b := r.builder.Flush()
	b.Arrival = r.wall
	err := r.window.Apply(b)
	return b.Missed, err
}

// send applies one batch, and then goes on from a snapshot.
func (r *rig) send(want sketches.Missed, all ...records) {
	r.t.Helper()
	var e sketches.Events
	for _, rs := range all {
		for range rs.n {
			if e.Append([]byte(rs.key), 1); rs.at != 0 {
				e.Clocks = append(e.Clocks, rs.at)
			}
		}
	}
	missed, err := r.apply(&e)
	if err != nil || missed != want {
		r.t.Fatalf("%v: missed %+v, want %+v; error %v", all, missed, want, err)
	}
	saved := r.save()
	r.window = r.algorithm.New(r.config, r.home)
	must(r.t, r.window.Load(bytes.NewReader(saved)))
}

func (r *rig) take(all ...records) {
	r.t.Helper()
	r.send(sketches.Missed{}, all...)
}

func (r *rig) save() []byte {
	var saved bytes.Buffer
	must(r.t, r.window.Save(&saved))
	return saved.Bytes()
}

func (r *rig) ask(last int64) sketches.Partial {
	r.t.Helper()
	p, err := r.window.Query(sketches.Query{K: 1 << 30, Now: r.wall, Last: sketches.Window{Duration: time.Duration(last) * time.Millisecond}})
	must(r.t, err)
	return p
}

// expect compares the last milliseconds, or the whole window for 0, with exact
// counts such as "a=2 b=1".
func (r *rig) expect(last int64, want string) sketches.Partial {
	r.t.Helper()
	p := r.ask(last)
	var rows []string
	for _, row := range p.Rows {
		if rows = append(rows, fmt.Sprint(row.Key, "=", row.Count)); row.Lower != row.Upper {
			r.t.Fatalf("%+v is not exact", row)
		}
	}
	if slices.Sort(rows); strings.Join(rows, " ") != want || p.Unlisted != 0 {
		r.t.Fatalf("got %v and %d unlisted in %+v, want %s", rows, p.Unlisted, p.Window, want)
	}
	return p
}

// sealed gives data the checksum that lets a fuzzer's changes reach the decoder.
func sealed(data []byte) []byte {
	return binary.LittleEndian.AppendUint32(slices.Clone(data), crc32.Checksum(data, crc32.MakeTable(crc32.Castagnoli)))
}

// Builder is package edge's, which imports this package. So an external test sets NewBuilder.
type Builder interface {
	Add(*sketches.Events) error
	Flush() *sketches.Batch
}

var NewBuilder func(sketches.Algorithm, sketches.Config) Builder
