package input

import (
	"errors"
	"fmt"
	"math/rand/v2"
	"reflect"
	"slices"
	"strings"
	"testing"

	"github.com/hhcluster/hhcluster/sketches"
)

// outcome is all that a caller sees of one target.
type outcome struct {
	sinks  []recorder
	report Report
	err    string
}

// readTargets reads text once, for a target with each of the flags.
func (w way) readTargets(t *testing.T, text, sourceFlags string, s sizes, specs ...string) []outcome {
	t.Helper()
	outcomes, targets, results := make([]outcome, len(specs)), make([]Target, len(specs)), make([]Result, len(specs))
	for i, flags := range specs {
		o := options(t, flags)
		targets[i].Spec, outcomes[i].sinks = o.Spec(), make([]recorder, w.sinks)
		for n := range w.sinks {
			targets[i].Sinks = append(targets[i].Sinks, &outcomes[i].sinks[n])
		}
	}
	o := options(t, sourceFlags)
	readEach(t.Context(), w.source(t, text), &o, s, targets, results)
	for i, r := range results {
		outcomes[i].report, outcomes[i].err = r.Report, fmt.Sprint(r.Err)
	}
	return outcomes
}

func (o outcome) events() (events []event) {
	for _, sink := range o.sinks {
		events = append(events, sink.events...)
	}
	return events
}

func TestOneReadingAgreesWithSeparateOnes(t *testing.T) {
	r := rand.New(rand.NewPCG(3, 4))
	for _, c := range []struct {
		flags, head string
		lines       []string
		specs       []string
	}{
		{"format=lines", "a 1\n", []string{"a 1 x", "b", "c two y 2026-01-31 08:05", "", "d 4 z 2026-01-31", strings.Repeat("long ", 100)},
			[]string{"", "field=1", "field=3,1 weight=2", "field=1 time=4", "field=4", "field=2 match=^[ab] delete", "field=1,2,3 cube", "field=9"}},
		{"format=lines", "", []string{"a", "", "b c", "\xffk"}, []string{"", "exclude=a", "delete"}},
		{"", "k,n,note\n", []string{"a,1,x", `"b ""q""",2,"two` + "\n" + `lines"`, "c", "d,n/a", "e,1,2,3", "Total,9,", `"f"g,1,x`, "k,n,note"},
			[]string{"field=k", "field=k weight=n", "field=note,k exclude=^a", "field=k,note subsets=1 weight=n"}},
		{"", "k,n,note\n" + strings.Repeat("a,1,x\n", 64), []string{"a,1,x", `"b ""q""",2,y`, "c,3"}, []string{"subsets=2", "cube weight=2", "subsets=1 match=q"}},
		{"format=json", `{"a":1}` + "\n", []string{`{"a":"\u00e9","b":{"c":[1, 2]},"n":2}`, `{"a":1}`, `{"n":"x","b":{"c":3}}`, `{"a":`, `"s\n"`},
			[]string{"", "field=a", "field=b.c weight=n", "field=a,b cube", "field=a exclude=n", "weight=n", "field=none"}},
		{"", "[\n", []string{`{"a":"\"",` + "\n" + `"n":2},`, `{"n":1},`, `{"a":},`}, []string{"field=a", "field=n", "field=a weight=n"}},
		{"", logLine, []string{strings.TrimSpace(logLine), `::1 - - [17/May/2015:08:05:32 +0200] "-" 408 -`, "no entry"},
			[]string{"field=ip", "field=agent", "field=bytes", "field=path weight=bytes time=time", "field=status,12 match=GET"}},
		{"format=baskets delimiter=,", "", []string{"2,b,a", `x,"a ""q""", a`, "3", ",,"}, []string{"", "weight=1", "subsets=2", "cube weight=1 exclude=b", "weight=3"}},
	} {
		for _, w := range ways() {
			text := c.head
			for range 60 {
				text += c.lines[r.IntN(len(c.lines))] + "\n"
			}
			s := sizes{block: 1 + r.IntN(300), record: 400, section: 64}
			for i, got := range w.readTargets(t, text, c.flags, s, c.specs...) {
				want := w.readTargets(t, text, c.flags, s, c.specs[i])[0]
				if want.report.Format == "whole lines" {
					want.report.Format = got.report.Format // The others may need columns.
				}
				// The same events reach the same sinks, in the same calls.
				if !reflect.DeepEqual(got, want) {
					t.Fatalf("%s, %s %s, %q:\n got %+v\nwant %+v", w.name, c.flags, c.specs[i], text, got, want)
				}
			}
		}
	}
}

func TestNameThatTheSourceLacksCostsOneTarget(t *testing.T) {
	for _, c := range []struct{ text, name, want string }{
		{"ip,n\na,1\nb,2\n", "ip", "a|b"},
		{logLine, "status", "200"},
	} {
		for _, w := range ways() {
			got := w.readTargets(t, c.text, "", sizes{block: 32, record: 4096, section: 16}, "field=city", "field="+c.name)
			if !strings.Contains(got[0].err, `no --field "city"`) || len(got[0].events()) > 0 {
				t.Errorf("%s: the target with the wrong name got %+v", w.name, got[0])
			}
			if got[1].err != "<nil>" || strings.Join(keys(got[1].events()), "|") != c.want {
				t.Errorf("%s: the other got %+v", w.name, got[1])
			}
		}
	}
}

func TestWhatStopsTheReadingFailsEveryTarget(t *testing.T) {
	refusing := sinkFunc(func(*sketches.Events) error { return errors.New("refused") })
	for want, c := range map[string]struct {
		o      Options
		second Target
	}{
		"refused":              {second: Target{Sinks: []Sink{refusing}}},
		"line 2: there is no":  {Options{Strict: true}, Target{Spec: Spec{Fields: []string{"2"}}, Sinks: []Sink{discard()}}},
		"count from 1":         {second: Target{Spec: Spec{Fields: []string{"0"}}, Sinks: []Sink{discard()}}},
		"cannot share":         {second: Target{Spec: Spec{Subsets: 2}, Sinks: []Sink{discard()}}},
		"same number of sinks": {second: Target{Sinks: []Sink{discard(), discard()}}},
	} {
		first := Target{Spec: Spec{Fields: []string{"1"}}, Sinks: []Sink{discard()}}
		results := ReadEach(t.Context(), Source{Reader: strings.NewReader("a 1\nb\n")}, c.o, first, c.second)
		wantError(t, results[0].Err, want)
		wantError(t, results[1].Err, want)
	}
}

// A retry across an upgrade counts once only if it is cut as release 1 cut it.
// The figures are release 1's.
func TestSinksGetTheCallsOfRelease1(t *testing.T) {
	for _, c := range []struct {
		flags, lines string
		want         []int
	}{
		{"", "key\r\n\nanother key\n", []int{14563, 14563, 4206}},
		{"field=1,2 cube no-header", `"a ""b""",c` + "\n" + `"""d"""` + "\n", []int{7150, 7150, 5362, 7150, 7150, 5359, 5679}},
		{"field=a,b cube", `{"a":"\u00e9\u00e9","b":[1, 2]}` + "\n" + `{"a":"\n"}` + "\n", []int{8367, 777, 8367, 777, 2640}},
		{"format=baskets subsets=2", `" ""a"" ",b,c,d` + "\n", []int{14839, 14839, 14839, 4635, 14839, 14839, 14839, 4635, 14196}},
	} {
		var got recorder
		text := strings.Repeat(c.lines, 300_000/len(c.lines))
		if _, err := Read(t.Context(), Source{Reader: strings.NewReader(text)}, options(t, c.flags), &got); err != nil || !slices.Equal(got.blocks, c.want) {
			t.Errorf("%q: got %#v, %v; want %v", c.flags, got.blocks, err, c.want)
		}
	}
	for name, want := range map[string]string{"a.log": "{  false}", "a.CSV.gz": "{,  false}", "a.tab": "{\t  false}"} {
		if got := (Source{Name: name}).Suggests(); got != want {
			t.Errorf("%s suggests %q, want %q", name, got, want)
		}
	}
}
