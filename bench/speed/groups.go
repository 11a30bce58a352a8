package main

import (
	"bytes"
	"cmp"
	"encoding/json"
	"fmt"
	"slices"
	"strings"

	"github.com/hhcluster/hhcluster/merge"
)

// groups compares the paths of an access log with the same by status, which has five
// groups, and by client, which has far more than --max-groups.
func (b *bench) groups() error {
	w, err := b.workload("access")
	if err != nil {
		return err
	}
	heading("Groups", "`top --file access --field path`", "Seconds", "Times the first", "Target", "MiB")
	var plain usage
	for i, c := range []struct {
		flags  []string
		column int
		target string
	}{
		{},
		{[]string{"--by", "status"}, 8, "2"},
		{flags: []string{"--by", "ip"}},
		{flags: []string{"--window", "7d"}, column: -1},
		{flags: []string{"--by", "ip", "--window", "7d"}},
	} {
		command := slices.Concat(b.hhctl("top", "--file", w.path, "--field", "path", "-o", "json"), c.flags)
		u, err := b.median(func() (usage, error) { return b.measure(command) })
		if i == 0 {
			plain = u
		} else if err == nil && c.column >= 0 {
			err = judgeGroups(u.Output, w.path, c.column)
		}
		if err != nil {
			return err
		}
		row(cmp.Or(strings.Join(c.flags, " "), "alone"), seconds(u.Wall), figure(u.Wall.Seconds()/plain.Wall.Seconds()), c.target, mebibytes(u.Peak))
	}
	return nil
}

// judgeGroups fails if a listed group of an access log, or one of its paths, has false bounds.
func judgeGroups(output []byte, path string, column int) (err error) {
	var a merge.Answer
	if err := json.Unmarshal(output, &a); err != nil {
		return err
	}
	paths := map[string]map[string]int64{}
	for _, g := range a.Items {
		paths[g.Key] = map[string]int64{}
	}
	for line := range keys(path, "lines", &err) {
		if columns := bytes.SplitN(line, []byte(" "), 10); paths[string(columns[column])] != nil {
			paths[string(columns[column])][string(columns[6])]++
		}
	}
	for _, g := range a.Items {
		var total int64
		for key, n := range paths[g.Key] {
			lower, upper := int64(0), *g.UnlistedMax
			if i := slices.IndexFunc(g.Items, func(it merge.Item) bool { return it.Key == key }); i >= 0 {
				lower, upper = g.Items[i].Lower, g.Items[i].Upper
			}
			if total += n; n < lower || n > upper {
				return fmt.Errorf("%s has %d in group %s, outside [%d, %d]", key, n, g.Key, lower, upper)
			}
		}
		if total < g.Lower || total > g.Upper {
			return fmt.Errorf("group %s has %d, outside [%d, %d]", g.Key, total, g.Lower, g.Upper)
		}
	}
	return err
}
