package hcount_test

import (
	"bytes"
	"strconv"
	"testing"

	"github.com/hhcluster/hhcluster/merge"
	"github.com/hhcluster/hhcluster/sketches"
	"github.com/hhcluster/hhcluster/sketches/edge"
	"github.com/hhcluster/hhcluster/sketches/hcount"
)

// counter is a sketch beside an exact count.
type counter struct {
	*hcount.Synopsis
	t       testing.TB
	config  sketches.Config
	builder *edge.Builder
	truth   map[string]int64
}

func must(t testing.TB, err error) {
	t.Helper()
	if err != nil {
		t.Fatal(err)
	}
}

func newCounter(t testing.TB, config sketches.Config) *counter {
	config, err := hcount.Algorithm().Complete(config)
	must(t, err)
	s, err := hcount.New(config)
	must(t, err)
	return &counter{s, t, config, edge.New(hcount.Algorithm(), config), map[string]int64{}}
}

func small(t testing.TB) *counter { return newCounter(t, sketches.Config{Epsilon: 0.02, Seed: 1}) }

func (c *counter) try(key string, weight int64) error {
	var e sketches.Events
	e.Append([]byte(key), weight)
	must(c.t, c.builder.Add(&e))
	err := c.Apply(c.builder.Flush())
	if err == nil {
		c.truth[key] += weight
	}
	return err
}

func (c *counter) add(key string, weight int64) { must(c.t, c.try(key, weight)) }

func (c *counter) flood(prefix string, keys int, weight int64) {
	for i := range keys {
		c.add(prefix+strconv.Itoa(i), weight)
	}
}

func (c *counter) ask(q sketches.Query) merge.Answer {
	p, err := c.Query(q)
	must(c.t, err)
	a, err := merge.Finish(c.config, q, p)
	must(c.t, err)
	return a
}

// holds reports whether all bounds of a are true.
func (c *counter) holds(a merge.Answer) bool {
	listed := map[string]bool{}
	for _, it := range a.Items {
		if listed[it.Key] = true; it.Lower > c.truth[it.Key] || it.Upper < c.truth[it.Key] {
			return false
		}
	}
	for key, count := range c.truth {
		if count > a.UnlistedMax && !listed[key] {
			return false
		}
	}
	return true
}

func (c *counter) cells() []int64 {
	p, err := c.Query(sketches.Query{})
	must(c.t, err)
	return p.Cells
}

func (c *counter) saved() []byte {
	var b bytes.Buffer
	must(c.t, c.Save(&b))
	return b.Bytes()
}
