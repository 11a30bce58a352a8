package conformance_test

import (
	"bytes"
	"cmp"
	"encoding/binary"
	"errors"
	"fmt"
	"hash/crc32"
	"math"
	"math/rand/v2"
	"slices"
	"strconv"
	"strings"
	"testing"
	"time"

	"github.com/hhcluster/hhcluster/merge"
	"github.com/hhcluster/hhcluster/sketches"
	"github.com/hhcluster/hhcluster/sketches/edge"
)

func inGroup(group, key string, weight int64) event {
	return event{string(sketches.AppendGrouped(nil, []byte(group), []byte(key))), weight}
}

// groupings are ways to deal a stream's events out to groups.
func groupings() map[string]func(random *rand.Rand, i int) int {
	return map[string]func(*rand.Rand, int) int{
		"one giant": func(random *rand.Rand, _ int) int { return random.IntN(12) * (random.IntN(20) / 19) },
		"few":       func(random *rand.Rand, _ int) int { return random.IntN(12) },
		"skewed":    func(random *rand.Rand, _ int) int { return random.IntN(1 << random.IntN(13)) },
		"in turn":   func(_ *rand.Rand, i int) int { return i / 150 },
		"late":      func(random *rand.Rand, i int) int { return i * min(1, random.IntN(3)+(streamLen-i)/1500) },
	}
}

func newGrouped(t testing.TB, c sketches.Config, shards int) *windowed {
	c.Grouped, c.Spread = true, c.Seed%4 != 3
	return &windowed{cluster: newCluster(t, c, shards), random: rand.New(rand.NewPCG(c.Seed, 1)), wall: today}
}

// sendGrouped is send for a stream that may have no window.
func (w *windowed) sendGrouped(events []event, dates []int64) {
	if !w.config.Window.IsZero() {
		w.send(events, dates)
		return
	}
	var block sketches.Events
	for _, e := range events {
		block.Append([]byte(e.key), e.weight)
	}
	w.events = append(w.events, events...)
	sent, err := w.build(&block).AppendBinary(nil)
	must(w.t, err)
	b := w.decode(sent)
	must(w.t, edge.Check(w.algorithm, w.config, b))
	edge.Weigh(w.algorithm, b)
	w.deliver(b)
}

// groupModel is the exact count of a span.
type groupModel struct {
	span   sketches.Extent
	events int
	total  int64
	groups map[string]int64
	keys   map[string]map[string]int64
}

func (w *windowed) groupsIn(span *sketches.Extent) groupModel {
	counted := *cmp.Or(span, &sketches.Extent{})
	if w.model.events == len(w.events) && w.model.span == counted {
		return w.model
	}
	m := groupModel{span: counted, events: len(w.events), groups: map[string]int64{}, keys: map[string]map[string]int64{}}
	for i, e := range w.events {
		if e.weight == 0 || span != nil && (w.clocks[i] <= span.From || w.clocks[i] > span.To) {
			continue
		}
		group, key, _ := sketches.SplitGrouped([]byte(e.key))
		if m.keys[string(group)] == nil {
			m.keys[string(group)] = map[string]int64{}
		}
		m.total += e.weight
		m.groups[string(group)] += e.weight
		m.keys[string(group)][string(key)] += e.weight
	}
	w.model = m
	return m
}

// widths are the most that a group's bounds, and those of its keys, may be apart.
func (m *groupModel) widths(c sketches.Config, group string) (ofGroup, ofKeys int64) {
	always := int64(c.Epsilon * float64(m.total))
	switch {
	case len(m.groups) > c.MaxGroups:
		return always, always
	case len(m.keys[group]) <= 100:
		return 0, 0
	}
	return 0, min(always, m.groups[group]/50)
}

// holdRows holds one list of an answer to the truth.
func holdRows(t testing.TB, what string, q sketches.Query, items []merge.Item, unlisted int64, truth map[string]int64, total, width int64) {
	t.Helper()
	listed := map[string]bool{}
	for i, it := range items {
		if n := truth[it.Key]; listed[it.Key] || it.Lower > min(n, it.Count) || it.Upper < max(n, it.Count) || it.Upper-it.Lower > width || i > 0 && it.Count > items[i-1].Count {
			t.Fatalf("%s: row %+v is repeated, out of order, wider than %d or misses the true count %d", what, it, width, n)
		}
		listed[it.Key] = true
	}
	var heaviest int64
	for key, n := range truth {
		if !listed[key] {
			heaviest = max(heaviest, n)
		}
	}
	limit := q.Limit()
	if heaviest > unlisted || limit > 0 && len(items) > limit || len(q.Keys) > 0 && len(items) != len(q.Keys) {
		t.Fatalf("%s: %d rows and unlisted_max %d, beside an unlisted %d", what, len(items), unlisted, heaviest)
	}
	if len(q.Keys) == 0 && !q.HasThreshold() && len(items) < limit && unlisted > width {
		t.Fatalf("%s: there is room for more rows, yet unlisted_max is %d, over %d", what, unlisted, width)
	}
	for _, it := range items {
		n := truth[it.Key]
		belongs := n >= q.Threshold(total) && (limit == 0 || n >= heaviest)
		if len(q.Keys) > 0 {
			belongs = n == it.Count
		}
		if it.Certain && !belongs {
			t.Fatalf("%s: row %+v is certain, but has %d, and an unlisted one %d", what, it, n, heaviest)
		}
	}
}

func tellsOfCrowding(warning string) bool { return strings.Contains(warning, "--max-groups") }

// askGroups returns an answer that has been held to every promise.
func (w *windowed) askGroups(q sketches.Query) merge.Answer {
	t := w.t
	t.Helper()
	q.Now = w.wall
	a, err := merge.Finish(w.config, q, w.partial(q))
	must(t, err)
	m, what := w.groupsIn(a.Window), fmt.Sprintf("%+v", q)
	crowded, told := len(m.groups) > w.config.MaxGroups, slices.ContainsFunc(a.Warnings, tellsOfCrowding)
	if !a.Complete || a.Confidence != 1 || a.Grouped != q.Nests(w.config) || told && !crowded {
		t.Fatalf("%s: with %d groups the answer is %+v", what, len(m.groups), a)
	}
	if q.Group != nil {
		total, lower, upper := m.groups[*q.Group], a.Total, a.Total
		if a.TotalUpper != nil {
			lower, upper = *a.TotalLower, *a.TotalUpper
		}
		ofGroup, ofKeys := m.widths(w.config, *q.Group)
		if !told { // Then the promises of an uncrowded stream hold all the same.
			roomy := w.config
			roomy.MaxGroups = math.MaxInt
			ofGroup, ofKeys = m.widths(roomy, *q.Group)
		}
		if total < lower || total > upper || upper-lower > ofGroup || *a.Group != *q.Group {
			t.Fatalf("group %q has %d, and is said to have from %d to %d", *q.Group, total, lower, upper)
		}
		holdRows(t, "group "+*q.Group, q, a.Items, a.UnlistedMax, m.keys[*q.Group], total, ofKeys)
		return a
	}
	if a.Total != m.total || crowded && !told {
		t.Fatalf("%s: total %d and warnings %q; want %d in %d groups", what, a.Total, a.Warnings, m.total, len(m.groups))
	}
	groups, keys := q, sketches.Query{}
	if a.Grouped {
		groups, keys = q.Levels()
	}
	ofGroup, _ := m.widths(w.config, "")
	holdRows(t, what, groups, a.Items, a.UnlistedMax, m.groups, m.total, ofGroup)
	for _, g := range a.Items {
		if a.Grouped {
			_, ofKeys := m.widths(w.config, g.Key)
			holdRows(t, what+", group "+g.Key, keys, g.Items, *g.UnlistedMax, m.keys[g.Key], m.groups[g.Key], ofKeys)
		}
	}
	return a
}

// askAllGroups puts every kind of question, and compares the replicas.
func (w *windowed) askAllGroups(last sketches.Window) {
	w.t.Helper()
	const all = math.MaxInt32
	name, key, _ := sketches.SplitGrouped([]byte(w.events[w.random.IntN(len(w.events))].key))
	some, support := new(string(name)), sketches.Share{Num: 1, Den: 2 + w.random.Uint64N(50)}
	for _, q := range []sketches.Query{
		{}, {Groups: all, K: all}, {Support: support, K: 2}, {Flat: true, K: 3}, {Keys: []string{*some, "never sent"}},
		{Group: some, K: all}, {Group: some, Support: support}, {Group: some, Keys: []string{string(key), "never sent"}}, {Group: new("never sent")},
	} {
		q.Last = last
		w.askGroups(q)
	}
	for _, s := range w.shards {
		if !bytes.Equal(w.save(s.leader), w.save(s.follower)) {
			w.t.Fatal("the replicas differ")
		}
	}
}

// eachGrouped runs test on each hostile stream, dealt out to groups in each way.
func eachGrouped(t *testing.T, window time.Duration, test func(w *windowed, events []event)) {
	for name, groupOf := range groupings() {
		for i, shape := range shapes() {
			t.Run(name+"/"+shape, func(t *testing.T) {
				random := rand.New(rand.NewPCG(uint64(i), uint64(len(name))))
				c := sketches.Config{Epsilon: []float64{0.1, 0.03, 0.004}[random.IntN(3)], Seed: random.Uint64(), MaxGroups: 12, Window: sketches.Window{Duration: window}}
				events := stream(random, shape, random.IntN(2) == 1)
				for j, e := range events {
					events[j] = inGroup("g"+strconv.Itoa(groupOf(random, j)), e.key, e.weight)
				}
				test(newGrouped(t, c, 1+random.IntN(4)), events)
			})
		}
	}
}

func TestGroups(t *testing.T) {
	eachGrouped(t, 0, func(w *windowed, events []event) {
		for len(events) > 0 {
			n := min(len(events), int(w.upTo(1000)))
			w.sendGrouped(events[:n], nil)
			if events = events[n:]; len(events) == 0 || w.random.IntN(20) == 0 {
				w.askAllGroups(sketches.Window{})
			}
		}
	})
}

func TestGroupedWindows(t *testing.T) {
	const length = 600_000
	eachGrouped(t, length*time.Millisecond, func(w *windowed, events []event) {
		lag := []int64{-1, 0, 1000 * length}[w.random.IntN(3)]
		for len(events) > 0 {
			n := min(len(events), 1+int(w.upTo(1500)))
			w.wall += w.upTo(length / 12)
			dates := w.dates(n, lag)
			for i := range dates {
				dates[i] = dates[i/500*500] // Panes fill up only if events share a time.
			}
			w.sendGrouped(events[:n], dates)
			if events = events[n:]; w.random.IntN(20) == 0 {
				w.askAllGroups(sketches.Window{Duration: time.Duration(w.upTo(length)) * time.Millisecond})
			}
		}
		w.askAllGroups(sketches.Window{})
		w.wall += 2 * length
		if a := w.askGroups(sketches.Query{}); a.Total != 0 {
			w.t.Fatalf("an idle window holds %d", a.Total)
		}
	})
}

func TestSmallTenantBesideAGiant(t *testing.T) {
	for _, window := range []time.Duration{0, time.Hour} {
		w := newGrouped(t, sketches.Config{Epsilon: 0.01, Window: sketches.Window{Duration: window}}, 2)
		for batch := range 20 {
			var events []event
			for i := range 5000 {
				events = append(events, inGroup("giant", strconv.Itoa(batch*5000+i), 1))
			}
			for i := range 10 {
				events = append(events, inGroup("", strconv.Itoa(w.random.IntN(1+4*i)), 1))
			}
			w.sendGrouped(events, nil)
		}
		small := w.askGroups(sketches.Query{}).Items[1]
		if small.Key != "" || small.Count != 200 || len(small.Items) != 10 || slices.ContainsFunc(small.Items, func(it merge.Item) bool { return !it.Certain }) {
			t.Errorf("window %v: the small tenant has %+v", window, small)
		}
	}
}

// Far past --max-groups memory stays bounded, and the heaviest groups keep their own keys.
func TestCrowdKeepsItsHeavyGroups(t *testing.T) {
	for _, window := range []time.Duration{0, time.Hour} {
		w := newGrouped(t, sketches.Config{Epsilon: 0.01, MaxGroups: 20, Window: sketches.Window{Duration: window}}, 4)
		var sizes []int64
		for batch := range 40 {
			var events []event
			for i := range 2000 {
				if events = append(events, inGroup("once"+strconv.Itoa(batch*2000+i), "/", 1)); i%50 == 0 {
					events = append(events, inGroup("heavy", "/"+strconv.Itoa(w.random.IntN(30)), 1))
				}
			}
			w.sendGrouped(events, nil)
			var size int64
			for _, s := range w.shards {
				size += s.leader.Size()
			}
			sizes = append(sizes, size)
		}
		if most := slices.Max(sizes); most > 150<<10 {
			t.Errorf("window %v: 80,000 groups take %d bytes", window, most)
		}
		heavy := w.askGroups(sketches.Query{K: 30}).Items[0]
		if heavy.Key != "heavy" || len(heavy.Items) != 30 || slices.ContainsFunc(heavy.Items, func(it merge.Item) bool { return it.Lower != it.Upper }) {
			t.Errorf("window %v: the heaviest group, with 2%% of the events, is %+v", window, heavy)
		}
	}
}

// One shard of many has room for few groups and keys. If all fall on it, εN is what
// limits its purges.
func TestGroupsThatAllFallOnOneShard(t *testing.T) {
	for seed := range uint64(3) {
		w := newGrouped(t, sketches.Config{Epsilon: 0.01, MaxGroups: 3, Seed: seed}, 64)
		var names []string
		for i := 0; len(names) < 150; i++ {
			if name := strconv.Itoa(i); w.ranges[0].Has(sketches.SlotOf(sketches.Hash([]byte(name), seed))) {
				names = append(names, name)
			}
		}
		for batch := range 30 {
			var events []event
			for range 300 {
				// A few groups come again and again, each time with keys of its own.
				group := names[(batch%5*20+w.random.IntN(20+batch%3*60))%len(names)]
				events = append(events, inGroup(group, strconv.Itoa(batch*2+w.random.IntN(2)), 1))
			}
			w.sendGrouped(events, nil)
			w.askGroups(sketches.Query{Groups: len(names), K: 100})
		}
	}
}

func TestMissingShardSaysNothingOfItsGroup(t *testing.T) {
	w := newGrouped(t, sketches.Config{}, 1)
	a, err := merge.Finish(w.config, sketches.Query{Group: new("acme")}, sketches.Partial{})
	if err != nil || a.Complete || a.UnlistedMax != math.MaxInt64 || *a.TotalUpper != math.MaxInt64 {
		t.Errorf("got %+v, %v", a, err)
	}
}

func TestGroupedStreamsRefuseOtherBatches(t *testing.T) {
	for _, window := range []sketches.Window{{}, {Duration: time.Hour}} {
		grouped, plain := newGrouped(t, sketches.Config{Window: window}, 1), newCluster(t, sketches.Config{Window: window}, 1)
		var e sketches.Events
		e.Append([]byte("no group"), 1)
		if err := grouped.builder.Add(&e); err == nil || !strings.Contains(err.Error(), "--by") {
			t.Errorf("an event with no group: %v", err)
		}
		must(t, plain.builder.Add(&e))
		b := plain.builder.Flush()
		if edge.Check(grouped.algorithm, grouped.config, b) == nil || grouped.shards[0].leader.Apply(b) == nil {
			t.Error("a grouped stream took a plain batch")
		}
		b.Grouped = true
		if _, err := b.AppendBinary(nil); err == nil {
			t.Error("a grouped batch with a plain key was encoded")
		}
		e.Reset()
		e.AppendGrouped([]byte("acme"), []byte("/"), math.MaxInt64-1)
		if b = grouped.build(&e); edge.Check(plain.algorithm, plain.config, b) == nil {
			t.Error("a plain stream took a grouped batch")
		}
		must(t, grouped.shards[0].leader.Apply(b))
		if err := grouped.shards[0].leader.Apply(b); !errors.Is(err, sketches.ErrOverflow) {
			t.Errorf("got %v, want an overflow", err)
		}
	}
}

// FuzzLoadGroups is FuzzLoad for groups, with a window and without.
func FuzzLoadGroups(f *testing.F) {
	start := func(t testing.TB, timed bool) *windowed {
		c := sketches.Config{Epsilon: 0.3, MaxGroups: 2}
		if timed {
			c.Window.Duration = time.Hour
		}
		return newGrouped(t, c, 1)
	}
	var e sketches.Events
	for i := range 300 {
		e.AppendGrouped([]byte(strconv.Itoa(i%(1+i%20))), []byte(strconv.Itoa(i)), int64(1+i%2))
	}
	for _, timed := range []bool{false, true} {
		w := start(f, timed)
		must(f, w.shards[0].leader.Apply(w.build(&e)))
		saved := w.save(w.shards[0].leader)
		f.Add(timed, saved[:len(saved)-crc32.Size])
	}
	f.Fuzz(func(t *testing.T, timed bool, data []byte) {
		w := start(t, timed)
		s := w.shards[0].leader
		data = binary.LittleEndian.AppendUint32(slices.Clone(data), crc32.Checksum(data, crc32.MakeTable(crc32.Castagnoli)))
		if s.Load(bytes.NewReader(data)) != nil {
			return
		}
		_ = s.Apply(w.build(&e)) // It may be full.
		for _, q := range []sketches.Query{{Now: today}, {Now: today, Group: new("0")}} {
			p, err := s.Query(q)
			must(t, err)
			for _, r := range p.Rows {
				if r.Lower > r.Upper {
					t.Fatalf("row %+v", r)
				}
			}
		}
		must(t, w.empty(sketches.AllSlots()).Load(bytes.NewReader(w.save(s))))
		must(t, s.Narrow(sketches.Range{Start: 512, End: 1024}))
	})
}
