package position

import "time"

// KindFile is the Kind of a source whose offsets count bytes. Those of the others count messages.
const KindFile = "file"

// Source is a source as GET /v1/sources shows it.
type Source struct {
	// Target is the stream or feed that it fills.
	Target string `json:"target"`
	Name   string `json:"source"`
	Kind   string `json:"kind"`
	// Unit is that of Position, Lag and Lost: "bytes" or "messages".
	Unit      string    `json:"unit"`
	Position  int64     `json:"position"`
	Lag       int64     `json:"lag"`
	Gaps      int64     `json:"gaps"`
	Lost      int64     `json:"lost"`
	LastHeard time.Time `json:"last_heard"`
	Holder    string    `json:"holder"`
	// Stopped means that the holder said so as it ended.
	Stopped bool `json:"stopped"`
}

// Describe shows e as a source of that stream or feed.
func (e *Entry) Describe(target string) Source {
	s, unit := e.Status, "messages"
	if s.Kind == KindFile {
		unit = "bytes"
	}
	return Source{
		Target: target, Name: e.Source, Kind: s.Kind, Unit: unit, Position: s.Position, Lag: s.Lag, Gaps: s.Gaps, Lost: s.Lost,
		LastHeard: time.UnixMilli(e.Heard).UTC(), Holder: s.Holder, Stopped: s.Stopped,
	}
}
