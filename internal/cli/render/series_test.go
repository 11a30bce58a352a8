package render

import (
	"regexp"
	"slices"
	"strings"
	"testing"
	"time"

	"github.com/hhcluster/hhcluster/merge"
	"github.com/hhcluster/hhcluster/sketches"
)

func TestAGroupsInexactTotalsAreShownAsSuch(t *testing.T) {
	hour := func(h int) merge.Span {
		since := time.Date(2026, 3, 2, h, 0, 0, 0, time.UTC)
		return merge.Span{Since: since, Until: since.Add(time.Hour)}
	}
	group := merge.Answer{Group: new("acme"), Total: 23, TotalLower: new(int64(23)), TotalUpper: new(int64(29)), Complete: true, Confidence: 1}

	a := group
	a.Step, a.Steps = sketches.Window{Duration: time.Hour}, []merge.Step{{Span: hour(1), Total: 5}, {Span: hour(2), Total: 18, TotalUpper: 24}}
	if table := Top(a, Screen{}); !regexp.MustCompile(`\(total\) +23 +\+6 `).MatchString(table) {
		t.Errorf("the total has no error of +6:\n%s", table)
	}
	var last []string
	for _, row := range SeriesColumns(a) {
		last = append(last, row[len(row)-1])
	}
	if want := []string{"total_upper", "5", "24"}; !slices.Equal(last, want) {
		t.Errorf("the last column is %q, want %q", last, want)
	}

	a = group
	a.Trend, a.Baseline, a.BaselineTotal, a.BaselineTotalUpper = sketches.Rising, new(hour(1)), new(int64(5)), new(int64(9))
	if table := Top(a, Screen{}); !strings.Contains(table, "Before: 5 to 9 from") {
		t.Errorf("the baseline's total has no bounds:\n%s", table)
	}
}
