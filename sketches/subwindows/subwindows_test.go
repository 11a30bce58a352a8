package subwindows

import (
	"bytes"
	"encoding/binary"
	"hash/crc32"
	"math/rand/v2"
	"slices"
	"strconv"
	"strings"
	"testing"
	"time"

	"github.com/hhcluster/hhcluster/sketches"
	"github.com/hhcluster/hhcluster/sketches/edge"
)

type rig struct {
	sketches.Synopsis
	t       testing.TB
	config  sketches.Config
	builder *edge.Builder
}

func must(t testing.TB, err error) {
	t.Helper()
	if err != nil {
		t.Fatal(err)
	}
}

func newRig(t testing.TB, length int64, epsilon float64, fixed bool) *rig {
	a := Algorithm()
	c, err := a.Complete(sketches.Config{Epsilon: epsilon, Window: sketches.Window{Events: length}, Fixed: fixed})
	must(t, err)
	return &rig{a.New(c, sketches.Home{Slots: sketches.AllSlots()}), t, c, edge.New(a, c)}
}

func (r *rig) add(keys ...string) {
	var e sketches.Events
	for _, key := range keys {
		e.Append([]byte(key), 1)
	}
	must(r.t, r.builder.Add(&e))
	must(r.t, r.Apply(r.builder.Flush()))
}

// The paper's estimate of x stays at εN after x has left.
func TestOverhangIsNotCounted(t *testing.T) {
	const length, burst = 1000, 100
	for _, fixed := range []bool{false, true} {
		r := newRig(t, length, 0.1, fixed)
		r.add(slices.Repeat([]string{"x"}, burst)...)
		for seen := int64(burst + 1); seen <= length+2*burst; seen++ {
			r.add("y")
			p, err := r.Query(sketches.Query{Keys: []string{"x"}})
			must(t, err)
			exact := min(max(length+burst-seen, 0), burst)
			if x := p.Rows[0]; x.Lower > exact || x.Upper < exact || x.Upper-x.Lower > min(seen, length)/10 {
				t.Fatalf("fixed %v, after %d events: got %+v, want %d", fixed, seen, x, exact)
			}
		}
	}
}

func TestEverySuffixIsWithinEpsilon(t *testing.T) {
	const length = 700
	r, random := newRig(t, length, 0.25, false), rand.New(rand.NewPCG(1, 2))
	zipf := rand.NewZipf(random, 1.3, 1, 100)
	var all []string
	for range 40 {
		n := 1 + random.IntN(1<<random.IntN(11))
		for range n {
			all = append(all, strconv.Itoa(int(zipf.Uint64())+len(all)/300))
		}
		r.add(all[len(all)-n:]...)
		truth := map[string]int64{}
		for n := 1; n <= min(length, len(all)); n++ {
			truth[all[len(all)-n]]++
			r.check(int64(n), truth)
		}
		if size, most := r.Size(), maxSize(r.config); size > 2*most+4096 {
			t.Fatalf("it holds %d bytes, and should hold about %d", size, most)
		}
	}
}

func (r *rig) check(n int64, truth map[string]int64) {
	p, err := r.Query(sketches.Query{MinCount: 1, Last: sketches.Window{Events: n}})
	must(r.t, err)
	if p.Total != n || len(p.Rows) > 8 || p.Unlisted > n/4 {
		r.t.Fatalf("last %d: got %+v", n, p)
	}
	for _, row := range p.Rows {
		if truth[row.Key] < row.Lower || truth[row.Key] > row.Upper || row.Upper-row.Lower > n/4 {
			r.t.Fatalf("last %d: got %+v, want %d", n, row, truth[row.Key])
		}
	}
	for key, count := range truth {
		if count > p.Unlisted && !slices.ContainsFunc(p.Rows, func(row sketches.Row) bool { return row.Key == key }) {
			r.t.Fatalf("last %d: %s has %d and is not in %+v", n, key, count, p)
		}
	}
}

func TestLongKeysAreHeldOnce(t *testing.T) {
	const length, distinct = 2000, 10
	r, loaded := newRig(t, length, 0.1, false), newRig(t, length, 0.1, false)
	// The shortest are on either side of a digest's length.
	key := func(round, i int) string {
		return strconv.Itoa(10+round) + strings.Repeat("x", 29+i+i/4*2000)
	}
	for round := range 8 {
		var keys []string
		for i := range length {
			keys = append(keys, key(round, i%distinct))
		}
		r.add(keys...)
		var saved, again bytes.Buffer
		must(t, r.Save(&saved))
		must(t, loaded.Load(bytes.NewReader(saved.Bytes())))
		must(t, loaded.Save(&again))
		if most := 2*maxSize(r.config) + distinct*4096; r.Size() > most || int64(saved.Len()) > most || !bytes.Equal(saved.Bytes(), again.Bytes()) {
			t.Fatalf("it holds %d bytes and saves %d, then %d; want at most %d", r.Size(), saved.Len(), again.Len(), most)
		}
		p, err := loaded.Query(sketches.Query{K: 100})
		must(t, err)
		for _, row := range p.Rows {
			if !slices.Contains(keys, row.Key) || row.Lower > length/distinct || row.Upper < length/distinct {
				t.Fatalf("got %.40q with %d to %d", row.Key, row.Lower, row.Upper)
			}
		}
		if len(p.Rows) != distinct {
			t.Fatalf("got %d rows", len(p.Rows))
		}
	}
}

func TestRefusals(t *testing.T) {
	for hint, c := range map[string]sketches.Config{
		"--window 1000000":                 {},
		"--algorithm frequent --window 1h": {Window: sketches.Window{Duration: time.Hour}},
		"use --epsilon 0.001 or more":      {Window: sketches.Window{Events: 1e6}, Epsilon: 1e-4},
		"use --epsilon 0.002 or more":      {Window: sketches.Window{Events: 1 << 60}, Epsilon: 1e-7},
	} {
		if _, err := complete(c); err == nil || !strings.Contains(err.Error(), hint) {
			t.Errorf("%+v: got %v, want %q", c, err, hint)
		}
	}
	r := newRig(t, 100, 0.1, true)
	if _, err := r.Query(sketches.Query{Last: sketches.Window{Events: 50}}); err == nil {
		t.Error("a fixed window answers for a part of itself")
	}
	var e sketches.Events
	if e.Append([]byte("a"), 2); r.builder.Add(&e) == nil {
		t.Error("a weight of 2 is taken")
	}
}

// FuzzLoad checks that whatever loads can be asked and added to.
func FuzzLoad(f *testing.F) {
	keys := strings.Split(strings.Repeat("a b c a d e a a-key-that-is-longer-than-its-digest ", 12), " ")
	r := newRig(f, 60, 0.5, false)
	r.add(keys...)
	r.add("a")
	var saved bytes.Buffer
	must(f, r.Save(&saved))
	f.Add(saved.Bytes()[:saved.Len()-crc32.Size])
	f.Fuzz(func(t *testing.T, data []byte) {
		r := newRig(t, 60, 0.5, false)
		if r.Load(bytes.NewReader(binary.LittleEndian.AppendUint32(slices.Clone(data), crc32.Checksum(data, crc32.MakeTable(crc32.Castagnoli))))) != nil {
			return
		}
		_, err := r.Query(sketches.Query{})
		must(t, err)
		r.add(keys[:50]...)
	})
}
