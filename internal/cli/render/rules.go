package render

import (
	"math"
	"slices"
	"strconv"

	"github.com/hhcluster/hhcluster/merge"
	"github.com/hhcluster/hhcluster/sketches"
)

// Rules lays out association rules.
func Rules(r merge.Rules, s Screen) string {
	found := s.Plural(int64(len(r.Rules)), "rule") + " from " + s.Plural(r.Total, "basket") + ", at a count of " + s.Number(r.MinCount) +
		" and a confidence of " + strconv.FormatFloat(100*r.MinConfidence, 'g', 10, 64) + "% or more."
	caveat := caveats(merge.Answer{Complete: r.Complete, MissingShards: r.MissingShards, Confidence: 1})
	if len(r.Rules) == 0 {
		return paragraphs(s, found, "Lower --support or --min-confidence to find some.", caveat)
	}
	from, to := Column{Title: "IF"}, Column{Title: "THEN"}
	count, support := Column{Title: "COUNT", Right: true}, Column{Title: "SUPPORT", Right: true}
	confidence, bounds, lift := Column{Title: "CONFIDENCE", Right: true}, Column{Title: "BOUNDS", Right: true}, Column{Title: "LIFT", Right: true}
	doubt := ""
	for _, rule := range r.Rules {
		from.Cells, to.Cells = append(from.Cells, Key(joinItems(rule.If))), append(to.Cells, Key(joinItems(rule.Then)))
		count.Cells, support.Cells = append(count.Cells, s.Number(rule.Count)), append(support.Cells, shareOf(rule.Count, r.Total))
		confidence.Cells = append(confidence.Cells, percent(rule.Confidence, math.Floor)+"%")
		lift.Cells = append(lift.Cells, strconv.FormatFloat(rule.Lift, 'f', 2, 64))
		between := percent(rule.ConfidenceLower, math.Floor) + "-" + percent(rule.ConfidenceUpper, math.Ceil) + "%"
		if !rule.Certain {
			between, doubt = "? "+between, "? Not certain: the bounds do not prove that this rule meets both thresholds."
		}
		bounds.Cells = append(bounds.Cells, between)
	}
	numbers := []Column{count, support, confidence, lift}
	if doubt != "" || slices.ContainsFunc(r.Rules, func(r merge.Rule) bool { return r.ConfidenceLower != r.ConfidenceUpper }) {
		numbers = slices.Insert(numbers, 3, bounds)
	}
	cut := ""
	if s.IsTerminal() {
		both := room(s, numbers) - len(gap)
		cut = shortenAll(to, max(minKey, both/2, both-from.width()))
		if note := shortenAll(from, max(minKey, both-to.width())); note != "" {
			cut = note
		}
	}
	return Table(append([]Column{from, to}, numbers...)...) + "\n" + paragraphs(s, found, doubt, caveat, cut)
}

// percent rounds a share to a tenth of a percent. Only 1 rounds down to 100.
func percent(share float64, round func(float64) float64) string {
	const noise = 1e9 // so that 0.57 does not show as 56.9
	return strconv.FormatFloat(round(math.Round(share*1000*noise)/noise)/10, 'f', 1, 64)
}

// RuleRows gives rules for CSV, under a header.
func RuleRows(r merge.Rules) [][]string {
	rows := [][]string{{
		"if", "then", "count", "lower", "upper", "support",
		"confidence", "confidence_lower", "confidence_upper", "lift", "lift_lower", "lift_upper", "certain",
	}}
	var plain Screen
	for _, rule := range r.Rules {
		row := []string{joinItems(rule.If), joinItems(rule.Then), plain.Number(rule.Count), plain.Number(rule.Lower), plain.Number(rule.Upper)}
		for _, f := range []float64{rule.Support, rule.Confidence, rule.ConfidenceLower, rule.ConfidenceUpper, rule.Lift, rule.LiftLower, rule.LiftUpper} {
			row = append(row, strconv.FormatFloat(f, 'f', -1, 64))
		}
		rows = append(rows, append(row, strconv.FormatBool(rule.Certain)))
	}
	return rows
}

// joinItems writes items as an answer writes their set.
func joinItems(items []string) string {
	parts := make([][]byte, len(items))
	for i, item := range items {
		parts[i] = []byte(item)
	}
	text, _ := sketches.DecodeKey(string(sketches.AppendTuple(nil, parts...)))
	return text
}
