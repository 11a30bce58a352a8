package sketches

import (
	"encoding/json"
	"fmt"
	"time"
)

// Extent is the part of a stream that a windowed answer covers: what came
// after From, up to and including To.
type Extent struct {
	// From and To are Unix milliseconds if Timed. Otherwise they are positions
	// in the stream, whose first event is number 1.
	From, To int64
	Timed    bool
}

type ends[T int64 | string | time.Time] struct {
	From T `json:"from"`
	To   T `json:"to"`
}

// MarshalJSON writes positions as numbers, and times as RFC 3339 in UTC.
func (e Extent) MarshalJSON() ([]byte, error) {
	if !e.Timed {
		return json.Marshal(ends[int64]{e.From, e.To})
	}
	text := func(ms int64) string { return time.UnixMilli(ms).UTC().Format("2006-01-02T15:04:05.000Z") }
	return json.Marshal(ends[string]{text(e.From), text(e.To)})
}

// UnmarshalJSON reads what MarshalJSON wrote.
func (e *Extent) UnmarshalJSON(data []byte) error {
	var positions ends[int64]
	if json.Unmarshal(data, &positions) == nil {
		*e = Extent{From: positions.From, To: positions.To}
		return nil
	}
	var times ends[time.Time]
	if err := json.Unmarshal(data, &times); err != nil {
		return fmt.Errorf("a window's ends are neither positions nor times: %w", err)
	}
	*e = Extent{From: times.From.UnixMilli(), To: times.To.UnixMilli(), Timed: true}
	return nil
}

// Missed counts the events that a time window turned away.
type Missed struct {
	// Late events were older than the window when they came.
	Late int64 `json:"late,omitempty"`
	// Future events were dated too far ahead to be believed.
	Future int64 `json:"future,omitempty"`
}

// Plus adds two counts.
func (m Missed) Plus(other Missed) Missed {
	return Missed{m.Late + other.Late, m.Future + other.Future}
}

// Warnings tells a user of the missed events, if any.
func (m Missed) Warnings() (warnings []string) {
	if m.Late > 0 {
		warnings = append(warnings, fmt.Sprintf("late records, older than the window when they came, are not counted: %d", m.Late))
	}
	if m.Future > 0 {
		warnings = append(warnings, fmt.Sprintf("records dated far ahead, of the clock or of all others, are not counted: %d; check their time zone", m.Future))
	}
	return warnings
}

// Check says what is wrong, if anything, with asking q of a synopsis that has
// the completed Config c.
func (q Query) Check(c Config) error {
	switch last, whole := q.Last, c.Window; {
	case last.IsZero():
	case whole.IsZero():
		return fmt.Errorf("--last asks for a part of a window, and there is none; leave it out, or count with --window %v", last)
	case last.Events < 0, last.Duration < 0, last.Duration%time.Millisecond != 0:
		return fmt.Errorf("--last %v is not a length; give whole milliseconds or events, above 0", last)
	case last.Events > 0 && whole.Events == 0:
		return fmt.Errorf("--last %d is a number of events, and the window is a time; give a time of up to %v", last.Events, whole)
	case last.Duration > 0 && whole.Duration == 0:
		return fmt.Errorf("--last %v is a time, and the window is a number of events; give a number of up to %v", last, whole)
	case last.Events > whole.Events, last.Duration > whole.Duration:
		return fmt.Errorf("--last %v is longer than the window; give at most %v", last, whole)
	case c.Fixed && last != whole:
		return fmt.Errorf("a --fixed window answers only for all of its %v events; leave out --last, or count without --fixed", whole)
	}
	return nil
}
