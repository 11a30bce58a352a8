package metrics

import (
	"github.com/prometheus/client_golang/prometheus"

	"github.com/hhcluster/hhcluster/internal/wire/position"
)

// WatchSources adds what each source last reported.
func (m *Metrics) WatchSources(list func() []position.Source) {
	labels := []string{"target", "source", "unit"}
	var (
		place   = gauge("source_position", "How much the source has counted, in its unit.", labels...)
		lag     = gauge("source_lag", "How much the source had still to count when it was last heard, in its unit.", labels...)
		heard   = gauge("source_last_heard_timestamp_seconds", "When the source last reported.", labels...)
		stopped = gauge("source_stopped", "Whether the source said that it was stopping.", labels...)
		gaps    = gauge("source_gaps", "How often records were gone before the source could count them.", labels...)
		lost    = gauge("source_lost", "The known size of those gaps, in the source's unit.", labels...)
	)
	m.registry.MustRegister(collector(func(emit func(prometheus.Metric)) {
		for _, s := range list() {
			values := []string{s.Target, s.Name, s.Unit}
			emit(place(float64(s.Position), values...))
			emit(lag(float64(s.Lag), values...))
			emit(heard(float64(s.LastHeard.UnixMilli())/1000, values...))
			emit(stopped(oneIf(s.Stopped), values...))
			emit(gaps(float64(s.Gaps), values...))
			emit(lost(float64(s.Lost), values...))
		}
	}))
}
