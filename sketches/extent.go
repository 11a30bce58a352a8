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
