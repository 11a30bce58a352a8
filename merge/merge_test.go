package merge_test

import (
	"encoding/json"
	"fmt"
	"math"
	"reflect"
	"runtime"
	"slices"
	"strings"
	"testing"

	"github.com/hhcluster/hhcluster/merge"
	"github.com/hhcluster/hhcluster/sketches"
)

func row(key string, lower, upper int64) sketches.Row {
	return sketches.Row{Key: key, Count: lower, Lower: lower, Upper: upper}
}

func finish(t *testing.T, q sketches.Query, p sketches.Partial) merge.Answer {
	t.Helper()
	a, err := merge.Finish(sketches.Config{}, q, p)
	if err != nil {
		t.Fatal(err)
	}
	return a
}

// brief writes the keys, with ? after the doubtful, then unlisted_max and the
// number of warnings.
func brief(a merge.Answer) string {
	var s strings.Builder
	for _, it := range a.Items {
		s.WriteString(it.Key + map[bool]string{true: " ", false: "? "}[it.Certain])
	}
	return fmt.Sprintf("%s<=%d w%d", &s, a.UnlistedMax, len(a.Warnings))
}

func TestFinish(t *testing.T) {
	whole := sketches.Partial{Total: 100, Slots: sketches.Slots, Unlisted: 3,
		Rows: []sketches.Row{row("d", 5, 12), row("c", 10, 10), row("a", 40, 40), row("b", 10, 13)}}
	half, unsound, named, once := whole, whole, whole, whole
	half.Slots, unsound.Unsound, named.Rows = sketches.Slots/2, true, whole.Rows[:2]
	once.Rows, once.Unlisted = []sketches.Row{row("x", 1, 1), row("y", 1, 2)}, 1
	for _, c := range []struct {
		q    sketches.Query
		p    sketches.Partial
		want string
	}{
		{sketches.Query{}, whole, "a b c d <=3 w0"},
		{sketches.Query{K: 2}, whole, "a b? <=12 w0"},
		{sketches.Query{MinCount: 11}, whole, "a b? d? <=10 w0"},
		{sketches.Query{Support: sketches.Share{Num: 1, Den: 10}}, whole, "a b c d? <=3 w0"},
		{sketches.Query{MinCount: 10, K: 3}, whole, "a b? c? <=12 w0"},
		{sketches.Query{MinCount: 3}, whole, "a b c d <=3 w1"},
		{sketches.Query{K: 1}, unsound, "a? <=13 w0"},
		{sketches.Query{K: 1}, half, "a? <=13 w1"},
		{sketches.Query{Support: sketches.Share{Num: 1, Den: 5}}, half, "a? <=13 w1"},
		{sketches.Query{MinCount: 20}, half, "a <=13 w1"},
		{sketches.Query{K: 1, Keys: []string{"z", "c", "d", "z"}}, named, "c d? z? <=3 w0"},
		{sketches.Query{}, once, "x? y? <=1 w0"},
	} {
		if got := brief(finish(t, c.q, c.p)); got != c.want {
			t.Errorf("%+v of %+v: got %q, want %q", c.q, c.p, got, c.want)
		}
	}
}

func TestKeyOfAMissingShardIsUnbounded(t *testing.T) {
	if it := finish(t, sketches.Query{Keys: []string{"a"}}, sketches.Partial{Slots: 1}).Items[0]; it.Upper != math.MaxInt64 || it.Certain {
		t.Errorf("got %+v", it)
	}
}

func TestUnsoundBoundsClaimNoConfidence(t *testing.T) {
	if a := finish(t, sketches.Query{}, sketches.Partial{Slots: sketches.Slots, Unsound: true}); a.Confidence != 0 {
		t.Errorf("got a confidence of %v", a.Confidence)
	}
}

func TestHugeKAllocatesNothing(t *testing.T) {
	var before, after runtime.MemStats
	runtime.ReadMemStats(&before)
	finish(t, sketches.Query{K: math.MaxInt32}, sketches.Partial{Rows: []sketches.Row{row("a", 1, 1)}})
	runtime.ReadMemStats(&after)
	if bytes := after.TotalAlloc - before.TotalAlloc; bytes > 1<<20 {
		t.Errorf("one row took %d bytes", bytes)
	}
}

func TestPartials(t *testing.T) {
	a := sketches.Partial{Total: math.MaxInt64, Slots: 1000, Unlisted: 4, Risk: 0.001, Cells: []int64{1, math.MaxInt64}, Warnings: []string{"w"}}
	b := sketches.Partial{Total: 1, Slots: 20, Unlisted: 2, Risk: 0.009, Cells: []int64{2, 1}, Warnings: []string{"w"}}
	all, err := merge.Partials(a, sketches.Partial{Slots: 4}, b)
	if err != nil || !slices.Equal(all.Cells, []int64{3, math.MaxInt64}) || a.Cells[0] != 1 {
		t.Fatalf("got %+v from %+v; error %v", all, a, err)
	}
	if got := finish(t, sketches.Query{}, all); got.Total != math.MaxInt64 || got.Confidence != 0.99 || !got.Complete || brief(got) != "<=4 w2" {
		t.Errorf("got %+v", got)
	}
	if _, err := merge.Partials(a, a); err == nil {
		t.Errorf("%+v was joined to itself", a)
	}
	short := sketches.Partial{Cells: []int64{5}}
	if all, err := merge.Partials(short, b, short); err != nil || !slices.Equal(all.Cells, []int64{12, 1}) {
		t.Errorf("with shorter tables: got %v; error %v", all.Cells, err)
	}
}

func TestJSON(t *testing.T) {
	empty, err := json.Marshal(merge.Answer{})
	if want := `{"stream":"","algorithm":"","total":0,"complete":false,"confidence":0,"unlisted_max":0,"warnings":[],"items":[]}`; err != nil || string(empty) != want {
		t.Errorf("got %s; error %v", empty, err)
	}
	a := finish(t, sketches.Query{}, sketches.Partial{Slots: sketches.Slots, Risk: math.NaN(), Rows: []sketches.Row{
		row(string(sketches.AppendKey(nil, []byte("\xff\x00"))), 3, 3),
		row(string(sketches.AppendTuple(nil, []byte("a,b"), []byte("\x80"))), 2, 2),
		row("<é>\n", 1, 1),
	}})
	if a.Items[0].KeyBase64 != "/wA=" || len(a.Items[1].Parts) != 2 || a.Items[2].KeyBase64 != "" {
		t.Errorf("got %+v", a.Items)
	}
	data, err := json.Marshal(a)
	if err != nil {
		t.Fatal(err)
	}
	var back merge.Answer
	if err := json.Unmarshal(data, &back); err != nil || !reflect.DeepEqual(a, back) {
		t.Errorf("%+v came back as %+v; error %v", a, back, err)
	}
}
