package render

import (
	"time"

	"github.com/hhcluster/hhcluster/sketches"
)

// span names the part of a window that an answer covers, to follow its total.
func span(e *sketches.Extent, s Screen) string {
	switch {
	case e == nil, !e.Timed && e.From == e.To:
		return ""
	case !e.Timed:
		return " in events " + s.Number(e.From+1) + " to " + s.Number(e.To)
	}
	from, to := time.UnixMilli(e.From).UTC(), time.UnixMilli(e.To).UTC()
	clock := time.TimeOnly
	if to.Sub(from) < time.Minute {
		clock += ".000"
	}
	dated := time.DateOnly + " " + clock
	if from.Format(time.DateOnly) != to.Format(time.DateOnly) {
		clock = dated
	}
	return " from " + from.Format(dated) + " to " + to.Format(clock) + " UTC"
}
