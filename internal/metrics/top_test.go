package metrics

import (
	"fmt"
	"strconv"
	"strings"
	"testing"
	"unicode/utf8"

	"pgregory.net/rapid"

	"github.com/hhcluster/hhcluster/merge"
)

func TestEachKeyHasASafeLabelOfItsOwn(t *testing.T) {
	piece := rapid.SampledFrom([]string{`\`, `"`, "\n", "n", "\xff", `xff`, "é", "\u202e", "parts", ",", strings.Repeat("é", 99)})
	item := rapid.Custom(func(t *rapid.T) merge.Item {
		return merge.Item{Key: strings.Join(rapid.SliceOfN(piece, 0, 4).Draw(t, "key"), ""), Parts: rapid.SampledFrom([][]string{nil, {"a", "b"}}).Draw(t, "parts")}
	})
	rapid.Check(t, func(t *rapid.T) {
		items := rapid.SliceOfNDistinct(item, 20, 60, func(i merge.Item) string { return fmt.Sprintf("%q%v", i.Key, i.Parts) }).Draw(t, "items")
		seen := map[string]bool{}
		for _, label := range keyLabels(items) {
			if seen[label] || !utf8.ValidString(label) || len(label) > maxLabel+26 || strings.ContainsFunc(label, func(r rune) bool { return !strconv.IsPrint(r) }) {
				t.Fatalf("the label %q is unsafe, or comes twice", label)
			}
			seen[label] = true
		}
	})
}
