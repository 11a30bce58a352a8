package merge

import (
	"encoding/json"
	"errors"
	"math"
	"slices"
	"time"

	"github.com/hhcluster/hhcluster/sketches"
)

// ErrRange is matched by the error for a range, a baseline or a series that a window does
// not keep. The error says what it does keep.
var ErrRange = errors.New("the window cannot answer for that range")

type rangeError string

func (e rangeError) Error() string      { return string(e) }
func (rangeError) Is(target error) bool { return target == ErrRange }

// Span is the time from Since up to, but not including, Until.
type Span struct {
	Since time.Time `json:"since"`
	Until time.Time `json:"until"`
}

// spanOf converts the time after from, up to and including to. JSON has no years past 9999.
func spanOf(from, to int64) Span {
	const last = 253402300799999
	return Span{time.UnixMilli(min(from+1, last)).UTC(), time.UnixMilli(min(to+1, last)).UTC()}
}

// Step is one step of a series.
type Step struct {
	Span
	Total int64 `json:"total"`
	// TotalUpper is set if the total is not exact. It is then from Total to that.
	TotalUpper int64 `json:"total_upper,omitempty"`
}

// Series is a key's count in each step. Its key is as in Item.
type Series struct {
	Key       string           `json:"key"`
	KeyBase64 string           `json:"key_base64,omitempty"`
	Parts     []string         `json:"parts,omitempty"`
	Points    []sketches.Point `json:"points"`
}

// UnmarshalJSON restores the bytes of a key that is not UTF-8.
func (s *Series) UnmarshalJSON(data []byte) error {
	type fields Series
	if err := json.Unmarshal(data, (*fields)(s)); err != nil || s.KeyBase64 == "" {
		return err
	}
	var it Item
	err := it.UnmarshalJSON(data)
	s.Key, s.Parts = it.Key, it.Parts
	return err
}

// joinTimelines adds p's steps to all's, unless they are for other times. It comes before
// their spans are joined.
func joinTimelines(all, p *sketches.Partial) {
	a, b := all.Timeline, p.Timeline
	if b == nil {
		return
	}
	if a == nil {
		all.Timeline = b
		return
	}
	early, late := all, p
	if all.Window.To > p.Window.To {
		early, late = p, all
	}
	joined := *late.Timeline
	joined.End, joined.Steps = max(a.End, b.End), slices.Clone(joined.Steps)
	// A span may end early only with its shard's window, which has no event after that.
	cutShort := early.Window.To < late.Window.To && early.Window.To < early.Timeline.End
	agree := !cutShort && (a.Refusal == "") == (b.Refusal == "") && a.Step == b.Step && len(a.Steps) == len(b.Steps)
	for i := 0; agree && i < len(joined.Steps); i++ {
		sum, s := &joined.Steps[i], early.Timeline.Steps[i]
		agree = s.From == sum.From && (s.To == sum.To || s.To == early.Window.To && sum.To == late.Window.To)
		sum.Total, sum.Leeway = add(all, sum.Total, s.Total), max(sum.Leeway, s.Leeway)
	}
	all.Timeline, all.Unsettled = &joined, all.Unsettled || !agree
}

// windowEnd is the latest end of the windows that gave p.
func windowEnd(p *sketches.Partial) int64 {
	if p.Timeline != nil {
		return p.Timeline.End
	}
	return p.Window.To
}

func refusal(p *sketches.Partial) error {
	if p.Timeline != nil && p.Timeline.Refusal != "" {
		return rangeError(p.Timeline.Refusal)
	}
	return nil
}

// addTimes names the times that a covers, and adds its trend or its series. a.Items are
// those of p.Rows, in any order.
func addTimes(a *Answer, c sketches.Config, q sketches.Query, p *sketches.Partial) {
	if a.Trend = q.Trend; q.Series {
		a.Steps, a.Series = []Step{}, []Series{}
	}
	if w := p.Window; w != nil && w.Timed {
		a.Span = new(spanOf(w.From, w.To))
		if length := c.Window.Duration.Milliseconds(); length > 0 {
			a.Kept = new(spanOf(windowEnd(p)-length, windowEnd(p)))
		}
	}
	if p.Timeline == nil || q.Trend == "" && !q.Series {
		return
	}
	type shown struct {
		text  string
		parts int
	}
	tracks := make(map[shown]*sketches.Track, len(p.Rows))
	for _, r := range p.Rows {
		text, parts := sketches.DecodeKey(r.Key)
		tracks[shown{text, len(parts)}] = r.Track
	}
	for i := range a.Items {
		it := &a.Items[i]
		switch track := tracks[shown{it.Key, len(it.Parts)}]; {
		case q.Series && track == nil: // Its shard is missing.
			a.Series = append(a.Series, Series{it.Key, it.KeyBase64, it.Parts, slices.Repeat([]sketches.Point{{Upper: it.Upper}}, len(p.Timeline.Steps))})
		case q.Series:
			a.Series = append(a.Series, Series{it.Key, it.KeyBase64, it.Parts, track.Points})
		case track != nil:
			it.Before, it.Now = new(track.Points[0].Count), new(track.Points[1].Count)
		}
	}
	if !q.Series {
		before := p.Timeline.Steps[0]
		a.Baseline, a.BaselineTotal = new(spanOf(before.From, before.To)), &before.Total
		if before.Leeway > 0 {
			a.BaselineTotalUpper = new(upperOf(before))
		}
		if w := p.Window; w.To-p.Timeline.End > max(1000, (w.To-w.From)/20) {
			a.Warnings = append(a.Warnings, "the span goes on after the newest record, so keys seem to fall; leave out --until to compare spans that are equally full")
		}
		return
	}
	a.Step = sketches.Window{Duration: time.Duration(p.Timeline.Step) * time.Millisecond}
	for _, s := range p.Timeline.Steps {
		step := Step{Span: spanOf(s.From, s.To), Total: s.Total}
		if s.Leeway > 0 {
			step.TotalUpper = upperOf(s)
		}
		a.Steps = append(a.Steps, step)
	}
	if q.Totals {
		a.UnlistedMax = max(p.Total, 0) + p.Leeway
	}
}

func upperOf(s sketches.Step) int64 { return s.Total + min(s.Leeway, math.MaxInt64-s.Total) }
