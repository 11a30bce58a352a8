//go:build linux

package chaos_test

import (
	"fmt"
	"slices"
	"strings"
	"testing"
	"time"
)

// schedule picks the faults of a run, and counts them over all its seeds.
type schedule struct {
	passing, lasting []fault
	skipped          []string
	injected         map[string]int
	total            int
}

func chosenKinds() (names []string) {
	for name := range strings.FieldsFuncSeq(*kinds, func(r rune) bool { return r == ',' }) {
		names = append(names, strings.TrimSpace(name))
	}
	return names
}

func chosen(name string) bool { return *kinds == "" || slices.Contains(chosenKinds(), name) }

func newSchedule(t *testing.T) *schedule {
	s := &schedule{injected: map[string]int{}}
	var known []string
	left := func(f fault) bool {
		if known = append(known, f.name); !chosen(f.name) {
			return true
		}
		if f.lacks == nil || f.lacks() == nil {
			return false
		}
		s.skipped = append(s.skipped, fmt.Sprintf("skipped %s: %v\n", f.name, f.lacks()))
		return true
	}
	for _, f := range passing() {
		if !left(f) {
			s.passing = append(s.passing, f)
		}
	}
	for _, f := range lasting() {
		if !left(f) {
			s.lasting = append(s.lasting, f)
		}
	}
	for _, name := range chosenKinds() {
		if !slices.Contains(known, name) {
			t.Fatalf("there is no fault %q; the kinds are %s", name, strings.Join(known, ", "))
		}
	}
	if len(s.passing)+len(s.lasting) == 0 {
		t.Skip(s)
	}
	return s
}

func (s *schedule) String() string {
	text := fmt.Sprintf("%d faults:\n", s.total)
	for _, f := range slices.Concat(s.passing, s.lasting) {
		text += fmt.Sprintf("%4d %s\n", s.injected[f.name], f.name)
	}
	return text + strings.Join(s.skipped, "")
}

// draw picks one of the faults that fit the cluster. It takes one that has not yet
// come in this seed if there is any, so that a short run meets every kind.
func (s *schedule) draw(c *cluster, from []fault) (fault, bool) {
	from = slices.DeleteFunc(slices.Clone(from), func(f fault) bool { return f.fits != nil && !f.fits(c) })
	if fresh := slices.DeleteFunc(slices.Clone(from), func(f fault) bool { return c.met[f.name] }); len(fresh) > 0 {
		from = fresh
	}
	if len(from) == 0 {
		return fault{}, false
	}
	return from[c.random.IntN(len(from))], true
}

func (s *schedule) strike(c *cluster, f fault) (end func()) {
	n := pick(c, c.nodes)
	if f.aim != nil {
		n = f.aim(c)
	}
	c.t.Logf("%s %s: %s", time.Now().Format("15:04:05.000"), f.name, n.Addr)
	s.injected[f.name]++
	s.total++
	c.met[f.name], c.apart = true, []*node{n}
	return f.strike(c, n)
}

// round injects one fault or, in the middle of a lasting one, a second.
func (s *schedule) round(c *cluster) {
	if len(s.passing) == 0 || c.random.IntN(3) == 0 {
		if f, ok := s.draw(c, s.lasting); ok {
			c.settle()
			end := s.strike(c, f)
			defer func() {
				if !c.t.Failed() { // It may wait for a health that will never come.
					end()
				}
			}()
			c.wait(600 * time.Millisecond)
		} else if len(s.passing) == 0 {
			c.t.Fatal("none of those kinds fits the cluster any more; add another to -kinds")
		}
	}
	f, ok := s.draw(c, s.passing)
	if !ok {
		return
	}
	lasts := time.Duration(c.random.Int64N(int64(3 * time.Second)))
	began, end := time.Now(), s.strike(c, f)
	// A brief fault is not waited out, so that the next one can meet the recovery.
	brief := lasts < time.Second
	if f.spares && !c.degraded && !brief {
		c.requireWrites(c.without(c.apart...))
	}
	time.Sleep(time.Until(began.Add(lasts)))
	end()
	if !brief {
		c.requireWrites(c.nodes)
	}
	// A node that was away for long may have been given up, and its shards left with two replicas.
	c.degraded = c.degraded || time.Since(began) > removeAfter-time.Second && f.name != "hung disk"
	c.wait(300 * time.Millisecond)
}

func (c *cluster) wait(most time.Duration) { time.Sleep(time.Duration(c.random.Int64N(int64(most)))) }
