package sketches

import (
	"errors"
	"fmt"
	"time"
)

// Instant is a time, to the millisecond. The zero value is no time.
type Instant struct {
	// Milli is in Unix milliseconds, and means something only if Set.
	Milli int64
	Set   bool
}

// At returns t as an Instant. It rounds up, so a range keeps the events that it had.
func At(t time.Time) Instant {
	return Instant{t.Add(time.Millisecond - 1).UnixMilli(), true}
}

// Time returns i in UTC.
func (i Instant) Time() time.Time { return time.UnixMilli(i.Milli).UTC() }

// Trend says which change a query ranks keys by. The zero value ranks them by count.
type Trend string

// The trends, by their names in JSON.
const (
	Rising  Trend = "rising"
	Falling Trend = "falling"
)

// Timeline is the part of a Partial that answers a Query.HasTimeline.
type Timeline struct {
	// End is where the window ends, in Unix milliseconds.
	End int64
	// Refusal, in place of all else, says why the window cannot answer.
	Refusal string
	// Step is the width that a series was cut by, in milliseconds.
	Step int64
	// Steps are those of a series, oldest first. For a Trend it is the baseline alone.
	Steps []Step
}

// Step is the weight that came after From, up to and including To. Like a Partial's
// total, it may be Leeway more.
type Step struct{ From, To, Total, Leeway int64 }

// Track is a key's count in each step of a series or, for a Trend, before and now.
type Track struct{ Points []Point }

// Point is a count with its bounds.
type Point struct {
	Count int64 `json:"count"`
	Lower int64 `json:"lower"`
	Upper int64 `json:"upper"`
}

// The limits of a series keep its answer to a few tens of megabytes.
const (
	MaxSeriesKeys  = 100
	MaxSeriesSteps = 11_000
)

// HasTimeline reports whether q asks about a range of time, a trend or a series.
func (q Query) HasTimeline() bool { return q.Since.Set || q.Until.Set || q.Trend != "" || q.Series }

// CheckTimeline says what is wrong with q's range, trend or series, whatever is asked.
func (q Query) CheckTimeline() error {
	const year10000 = 253402300800000
	switch {
	case q.Trend != "" && q.Trend != Rising && q.Trend != Falling:
		return fmt.Errorf("%.80q is no trend; give %s or %s", q.Trend, Rising, Falling)
	case q.Ago != 0 && q.Trend == "":
		return errors.New("--ago says what to compare with; add --rising or --falling")
	case (q.Step != 0 || q.Totals) && !q.Series:
		return errors.New("--step and --totals are for a series")
	case !q.HasTimeline():
		return nil
	case min(q.Ago, q.Step, q.Last.Duration) < 0, q.Ago%time.Millisecond != 0, q.Step%time.Millisecond != 0:
		return errors.New("--last, --ago and --step are lengths of time; give whole milliseconds, above 0")
	case min(q.Since.Milli, q.Until.Milli) < -year10000, max(q.Since.Milli, q.Until.Milli) > year10000:
		return errors.New("--since or --until is out of range; give a time up to the year 9999")
	case q.Last.Events != 0:
		return fmt.Errorf("--last %v is a number of events; give a time, such as 5m", q.Last)
	case q.Since.Set && !q.Last.IsZero():
		return errors.New("--since and --last both say where the span begins; give one of them")
	case q.Since.Set && q.Until.Set && q.Since.Milli >= q.Until.Milli:
		return fmt.Errorf("--since %s is not before --until %s; give the earlier time as --since",
			q.Since.Time().Format(time.RFC3339Nano), q.Until.Time().Format(time.RFC3339Nano))
	case q.Trend != "" && (q.Series || len(q.Keys) > 0):
		return fmt.Errorf("--%s ranks all keys over two spans; to follow some keys, ask for their series", q.Trend)
	case q.Groups != 0 && (q.Series || q.Trend != ""):
		return errors.New("a series or a trend takes the groups for its keys; limit them with -k, or follow one group's keys with --group")
	case q.Series && q.HasThreshold():
		return errors.New("a series takes no threshold; name its keys, or give -k")
	case q.Series && max(q.K, len(q.Keys)/2) > MaxSeriesKeys: // A typed key may have two readings.
		return fmt.Errorf("a series has at most %d keys; ask for fewer at a time", MaxSeriesKeys)
	case q.Totals && (q.K != 0 || len(q.Keys) > 0):
		return errors.New("--totals leaves out the keys; give it, or else keys or -k")
	}
	return nil
}

func (q Query) checkTimeline(c Config) error {
	if err := q.CheckTimeline(); err != nil || !q.HasTimeline() || c.Window.Duration > 0 {
		return err
	}
	what := "a range of time"
	if q.Series {
		what = "a series"
	} else if q.Trend != "" {
		what = "--" + string(q.Trend)
	}
	return fmt.Errorf("%s needs a time window, and this stream keeps no times; count into a stream made with a --window such as 24h", what)
}
