package concise

import (
	"bytes"
	"errors"
	"maps"
	"math/rand/v2"
	"reflect"
	"slices"
	"strconv"
	"strings"
	"sync"
	"testing"

	"github.com/hhcluster/hhcluster/sketches"
	"github.com/hhcluster/hhcluster/sketches/edge"
)

func contents(t testing.TB, s *Sample) map[string]int64 {
	got := map[string]int64{}
	must(t, s.Each(func(key []byte, _ uint64, points int64) error {
		if got[string(key)] != 0 {
			t.Fatalf("%q is visited twice", key)
		}
		got[string(key)] = points
		return nil
	}))
	return got
}

func TestSampleEqualsAMap(t *testing.T) {
	const memory = 256 << 10
	random := rand.New(rand.NewPCG(1, 1))
	s, want := NewSample(7, memory, sketches.Home{}), map[string]int64{}
	for i := range 150_000 {
		id := random.IntN(1 + i/3)
		key := strconv.Itoa(id)
		if id%2000 == 1 {
			key += strings.Repeat("x", sketches.MaxKeyLen-len(key))
		}
		points := 1 + random.Int64N(300)
		want[key] += points
		must(t, s.Add([]byte(key), sketches.Hash([]byte(key), 7), points))
		if s.size() > memory {
			t.Fatalf("the sample holds %d bytes", s.size())
		}
	}
	if !maps.Equal(contents(t, s), want) {
		t.Error("the counts differ")
	}
	for _, p := range s.partitions {
		if p.region.cost > s.room || len(s.partitions) < 20 {
			t.Fatalf("one of %d partitions costs %d, with room for %d", len(s.partitions), p.region.cost, s.room)
		}
	}
}

// feed applies n events of about that many keys, in batches.
func feed(t testing.TB, s *synopsis, seed uint64, n, keys int) error {
	random, builder := rand.New(rand.NewPCG(seed, 1)), edge.New(Algorithm(), s.config)
	for ; n > 0; n -= 500 {
		var e sketches.Events
		for range min(n, 500) {
			e.Append([]byte(strconv.Itoa(random.IntN(1+random.IntN(keys)))), 1+random.Int64N(20))
		}
		must(t, builder.Add(&e))
		if err := s.Apply(builder.Flush()); err != nil {
			return err
		}
	}
	return nil
}

func whole(t testing.TB, c sketches.Config) *synopsis {
	return newSynopsis(completed(t, c), sketches.Home{Slots: sketches.AllSlots()})
}

func saved(t testing.TB, s *synopsis) []byte {
	var b bytes.Buffer
	must(t, s.Save(&b))
	return b.Bytes()
}

func TestStateDoesNotDependOnTheDisk(t *testing.T) {
	c := sketches.Config{Above: 200, Below: 40, Memory: minMemory}
	spilled, restarted := whole(t, c), whole(t, c)
	c.Memory = 0
	roomy := whole(t, c)
	for round := range uint64(3) {
		for _, s := range []*synopsis{spilled, restarted, roomy} {
			must(t, feed(t, s, round, 20_000, 30_000))
		}
		must(t, restarted.Load(bytes.NewReader(saved(t, restarted))))
	}
	if spilled.sample.places.file == nil || roomy.sample.places.file != nil || spilled.plan().Exact() {
		t.Fatal("the test does not compare what it means to")
	}
	for _, slots := range []sketches.Range{sketches.AllSlots(), {Start: 300, End: 700}} {
		for _, s := range []*synopsis{roomy, spilled, restarted} {
			must(t, s.Narrow(slots))
			for _, q := range []sketches.Query{{}, {MinCount: 200}, {Keys: []string{"1", "2", "3", "none"}}} {
				want, _ := roomy.Query(q)
				if got, err := s.Query(q); err != nil || !reflect.DeepEqual(got, want) || len(got.Rows) == 0 {
					t.Errorf("%+v: got %+v, %v; want %+v", q, got, err, want)
				}
			}
			if !bytes.Equal(saved(t, s), saved(t, roomy)) {
				t.Errorf("slots %v: the saved bytes differ", slots)
			}
		}
	}
}

func TestDetachedQueriesSeeTheirMoment(t *testing.T) {
	s, q := whole(t, sketches.Config{Memory: minMemory}), sketches.Query{MinCount: 1}
	var ends []int64
	for round := range uint64(6) {
		must(t, feed(t, s, round, 10_000, 3000))
		want, err := s.Query(q)
		must(t, err)
		before, during := s.Detach(q), s.Detach(q)
		check := func(finish func() (sketches.Partial, error)) {
			if got, err := finish(); err != nil || !reflect.DeepEqual(got, want) {
				t.Errorf("round %d: the answer changed, or failed: %v", round, err)
			}
		}
		var reading sync.WaitGroup
		reading.Go(func() { check(during) })
		must(t, feed(t, s, round+100, 10_000, 3000))
		reading.Wait()
		check(before)
		ends = append(ends, s.sample.places.end)
	}
	if most := 2 * int64(len(s.sample.partitions)) * s.sample.room; slices.Max(ends) > most {
		t.Errorf("the file grows to %d, past two places for each partition (%d)", ends, most)
	}
}

func TestAnswerLargerThanMemoryIsCutHonestly(t *testing.T) {
	s := whole(t, sketches.Config{Memory: minMemory})
	must(t, feed(t, s, 1, 60_000, 100_000))
	p, err := s.Query(sketches.Query{MinCount: 1})
	must(t, err)
	rest := contents(t, s.sample)
	for _, r := range p.Rows {
		if rest[r.Key] != r.Count || r.Count < p.Unlisted {
			t.Fatalf("%+v has %d, and unlisted is %d", r, rest[r.Key], p.Unlisted)
		}
		delete(rest, r.Key)
	}
	for key, count := range rest {
		if count > p.Unlisted {
			t.Fatalf("%s has %d, and unlisted is %d", key, count, p.Unlisted)
		}
	}
	if len(rest) == 0 || len(p.Warnings) != 1 {
		t.Errorf("%d keys are left out, with warnings %q", len(rest), p.Warnings)
	}
}

func TestDamagedScratchIsNoticed(t *testing.T) {
	s := whole(t, sketches.Config{Memory: minMemory})
	must(t, feed(t, s, 1, 5000, 10_000))
	_, err := s.sample.places.file.WriteAt([]byte("damage"), 10)
	must(t, err)
	_, querying := s.Query(sketches.Query{})
	for _, err := range []error{querying, s.Save(new(bytes.Buffer)), feed(t, s, 2, 50_000, 10_000)} {
		if !errors.Is(err, sketches.ErrScratch) {
			t.Errorf("got %v", err)
		}
	}
}

func FuzzLoad(f *testing.F) {
	c := sketches.Config{Memory: minMemory}
	s := whole(f, c)
	f.Add(saved(f, s))
	must(f, feed(f, s, 1, 40, 20))
	f.Add(saved(f, s))
	f.Fuzz(func(t *testing.T, data []byte) {
		s := whole(t, c)
		if s.Load(bytes.NewReader(data)) == nil {
			must(t, whole(t, c).Load(bytes.NewReader(saved(t, s))))
		}
	})
}
