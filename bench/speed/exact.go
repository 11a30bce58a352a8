package main

import (
	"encoding/json"
	"fmt"
	"maps"
	"slices"
	"strings"

	"github.com/hhcluster/hhcluster/merge"
)

// rows is how many keys every tool is asked for.
const rows = 100

// exact is true counts.
type exact struct {
	counts map[string]*int64
	total  int64
	// heaviest is sorted, and longer than any answer.
	heaviest []string
}

func (e *exact) count(path, kind string) (err error) {
	e.counts = map[string]*int64{}
	for key := range keys(path, kind, &err) {
		n := e.counts[string(key)]
		if n == nil {
			n = new(int64)
			e.counts[string(key)] = n
		}
		*n++
		e.total++
	}
	for key := range maps.Keys(e.counts) {
		if len(e.heaviest) <= rows || e.of(key) > e.of(e.heaviest[rows]) {
			at, _ := slices.BinarySearchFunc(e.heaviest, e.of(key), func(k string, n int64) int { return int(n - e.of(k)) })
			e.heaviest = slices.Insert(e.heaviest, at, key)
			e.heaviest = e.heaviest[:min(len(e.heaviest), rows+1)]
		}
	}
	if err == nil && len(e.heaviest) <= rows {
		err = fmt.Errorf("%s has too few keys; raise -lines", path)
	}
	return err
}

func (e *exact) of(key string) int64 {
	if n := e.counts[key]; n != nil {
		return *n
	}
	return 0
}

// countInMap is the baseline that anyone would write first.
func countInMap(args []string) error {
	var e exact
	if err := e.count(args[0], args[1]); err != nil {
		return err
	}
	for _, key := range e.heaviest[:rows] {
		fmt.Println(e.of(key), key)
	}
	return nil
}

// accuracy says how many listed keys belong there, and how far off the worst count is.
func (e *exact) accuracy(listed map[string]int64, times int64) string {
	var right, worst int64
	for key, count := range listed {
		if e.of(key) >= e.of(e.heaviest[rows-1]) {
			right++
		}
		worst = max(worst, count-times*e.of(key), times*e.of(key)-count)
	}
	if right == rows && worst == 0 {
		return "exact"
	}
	return fmt.Sprintf("%d of %d keys; off by up to %d", right, rows, worst)
}

// judgeLines rates lines of a count and a key.
func (e *exact) judgeLines(output []byte) (string, error) {
	listed := map[string]int64{}
	for line := range strings.Lines(string(output)) {
		var count int64
		var key string
		if _, err := fmt.Sscan(line, &count, &key); err != nil {
			return "", fmt.Errorf("cannot read the row %q: %w", line, err)
		}
		listed[key] = count
	}
	return e.accuracy(listed, 1), nil
}

// judgeAnswer rates our answer for the workload taken some times over, and fails
// if any of its claims is false.
func (e *exact) judgeAnswer(output []byte, times int64) (string, error) {
	var a merge.Answer
	if err := json.Unmarshal(output, &a); err != nil {
		return "", err
	}
	if a.Total != times*e.total {
		return "", fmt.Errorf("%s has the total %d, want %d", a.Algorithm, a.Total, times*e.total)
	}
	listed := map[string]int64{}
	for _, item := range a.Items {
		if n := times * e.of(item.Key); n < item.Lower || n > item.Upper {
			return "", fmt.Errorf("%s has the row %+v for a count of %d", a.Algorithm, item, n)
		}
		listed[item.Key] = item.Count
	}
	for _, key := range e.heaviest {
		if _, ok := listed[key]; !ok && times*e.of(key) > a.UnlistedMax {
			return "", fmt.Errorf("%s leaves out %s, which is over its unlisted_max of %d", a.Algorithm, key, a.UnlistedMax)
		}
	}
	return e.accuracy(listed, times), nil
}
