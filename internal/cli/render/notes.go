package render

import (
	"fmt"
	"strings"

	"github.com/hhcluster/hhcluster/merge"
	"github.com/hhcluster/hhcluster/sketches"
	"github.com/hhcluster/hhcluster/sketches/catalog"
)

// paragraphs puts each note that is not empty on a line of its own.
func paragraphs(s Screen, notes ...string) string {
	var out strings.Builder
	for _, note := range notes {
		if note != "" {
			out.WriteString(s.Wrap(note) + "\n")
		}
	}
	return out.String()
}

func total(a merge.Answer, s Screen) string {
	return "Total " + s.Number(a.Total) + span(a.Window, s) + "."
}

// bounded names what UnlistedMax is about. That is only an upper bound, so even
// 0 leaves room for keys with negative counts.
func bounded(a merge.Answer) string {
	if algorithm, _, err := catalog.Resolve(sketches.Config{Algorithm: a.Algorithm}); err == nil && algorithm.Shape == sketches.Baskets {
		return "set within --max-size"
	}
	return "key"
}

func summary(a merge.Answer, s Screen) string {
	if a.UnlistedMax == 0 {
		return total(a, s) + " No other " + bounded(a) + " has a count above 0."
	}
	return total(a, s) + " An unlisted " + bounded(a) + " has at most " + s.Number(a.UnlistedMax) + "."
}

func nothingListed(a merge.Answer, s Screen) string {
	if a.UnlistedMax == 0 {
		return total(a, s) + " No key has a count above 0."
	}
	return total(a, s) + " No key is listed; any key has at most " + s.Number(a.UnlistedMax) + "."
}

func doubts(doubtful, rows int) string {
	switch doubtful {
	case 0:
		return ""
	case rows:
		return "? No row is certain: the bounds do not prove that any of these keys belongs."
	}
	return "? Not certain: the bounds do not prove that this key belongs."
}

func caveats(a merge.Answer) string {
	var notes []string
	if !a.Complete {
		notes = append(notes, "Incomplete: none of this covers the keys of "+missing(a.MissingShards)+".")
	}
	if a.Confidence == 0 {
		notes = append(notes, "The bounds may be wrong.")
	} else if a.Confidence < 1 {
		notes = append(notes, "The bounds hold with probability "+Probability(a.Confidence, mostPlaces)+".")
	}
	return strings.Join(notes, " ")
}

func missing(shards []uint64) string {
	ids := strings.ReplaceAll(strings.Trim(fmt.Sprint(shards), "[]"), " ", ", ")
	switch len(shards) {
	case 0:
		return "the missing shards"
	case 1:
		return "shard " + ids
	}
	return "shards " + ids
}
