package client_test

import (
	"fmt"
	"strings"
	"testing"
	"time"

	"github.com/hhcluster/hhcluster/client"
	"github.com/hhcluster/hhcluster/internal/test/clustertest"
	"github.com/hhcluster/hhcluster/merge"
	"github.com/hhcluster/hhcluster/sketches"
)

func listing(items []merge.Item) (text string) {
	for _, it := range items {
		if text += fmt.Sprintf("%q=%d", it.Key, it.Count); it.Items != nil {
			text += "(" + listing(it.Items) + ")"
		}
	}
	return text
}

func TestGroups(t *testing.T) {
	t.Parallel()
	cluster := clustertest.Start(t, 2)
	for name, window := range map[string]time.Duration{"ever": 0, "lately": time.Hour} {
		c := connect(t, client.Options{}, cluster.Addr(0))
		s, _, err := c.CreateStream(t.Context(), name, sketches.Config{Grouped: true, Window: sketches.Window{Duration: window}})
		check(t, err)

		w, err := c.NewWriter(t.Context(), s, client.WriterOptions{})
		check(t, err)
		var e sketches.Events
		e.AppendGrouped([]byte("acme"), []byte("/a"), 1)
		e.AppendGrouped([]byte("acme"), []byte("/b"), 8)
		lane := w.NewLane()
		if lane.Add(repeat("no group", 1)) == nil {
			t.Error("an event with no group was taken")
		}
		check(t, lane.Add(&e))
		check(t, w.Close())

		p, err := c.NewProducer(t.Context(), name, client.WriterOptions{})
		check(t, err)
		check(t, p.AddInGroup("", "\xff", 3))
		check(t, p.AddInGroup("\xffg", "", 2))
		if p.Add("no group", 1) == nil || p.AddInGroup(strings.Repeat("x", sketches.MaxKeyLen), "/", 1) == nil {
			t.Error("a bad event was taken")
		}
		check(t, p.Close())

		// Each group's shard is led by one node, so one of these has to ask the other.
		for _, addr := range cluster.Addrs() {
			c := connect(t, client.Options{}, addr)
			want := func(want string) func(merge.Answer, error) {
				return func(a merge.Answer, err error) {
					t.Helper()
					if got := fmt.Sprint(a.Total, " ", listing(a.Items)); err != nil || got != want || !a.Complete {
						t.Errorf("%s: got %s, %v; want %s", name, got, err, want)
					}
				}
			}
			want(`14 "acme"=9("/b"=8"/a"=1)""=3("\xff"=3)"\xffg"=2(""=2)`)(c.Top(t.Context(), name, sketches.Query{}))
			want(`14 "acme"=9("/b"=8)""=3("\xff"=3)`)(c.Top(t.Context(), name, sketches.Query{Groups: 2, K: 1}))
			want(`14 "acme"=9`)(c.Top(t.Context(), name, sketches.Query{Flat: true, K: 1}))
			want(`3 "\xff"=3`)(c.Top(t.Context(), name, sketches.Query{Group: new("")}))
			want(`2 ""=2`)(c.Top(t.Context(), name, sketches.Query{Group: new(string(sketches.AppendKey(nil, []byte("\xffg"))))}))
			want(`9 "/a"=1"/c"=0`)(c.CountIn(t.Context(), name, sketches.Query{Group: new("acme")}, "/a", "/c"))
			want(`14 "acme"=9`)(c.Count(t.Context(), name, "acme"))
		}
	}

	p, err := connect(t, client.Options{}, cluster.Addr(0)).NewProducer(t.Context(), "plain", client.WriterOptions{})
	check(t, err)
	if err := p.AddInGroup("acme", "/", 1); err == nil || !strings.Contains(err.Error(), "Grouped") {
		t.Errorf("a stream with no groups was given one: %v", err)
	}
	check(t, p.Close())
}
