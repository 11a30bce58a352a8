package cli

import (
	"slices"

	"github.com/hhcluster/hhcluster/internal/input"
	"github.com/hhcluster/hhcluster/sketches"
	"github.com/hhcluster/hhcluster/sketches/catalog"
)

// checkWindow refuses, before any input is read, the flags that do not suit the
// window or the lack of one.
func (t *top) checkWindow() error {
	_, config, err := catalog.Resolve(t.synopsis)
	if err == nil {
		err = t.query.Check(config)
	}
	if err != nil {
		return usageError{err}
	}
	return nil
}

// windowWarnings tells of times that a count of the sources lacks or ignores.
func (t *top) windowWarnings(sources []source) []string {
	if t.synopsis.Window.Duration > 0 && t.input.Time == "" && !slices.ContainsFunc(sources, isPipe) {
		return []string{"without --time, a record counts as of the moment that it is read; name the field that holds its time"}
	}
	return idleTime(t.input.Time, t.synopsis.Window)
}

func idleTime(field string, window sketches.Window) []string {
	if field != "" && window.Duration == 0 {
		return []string{"--time has no effect without a time window, such as --window 1h"}
	}
	return nil
}

// ordered keeps only one of the sinks if the stream's window depends on the
// order of the records.
func (in *ingest) ordered(to *destination, sinks []input.Sink) []input.Sink {
	if to.window.Events > 0 || to.window.Duration > 0 && in.input.Time != "" {
		return sinks[:1]
	}
	return sinks
}
