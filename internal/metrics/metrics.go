// Package metrics is what a node tells Prometheus.
package metrics

import (
	"errors"
	"net/http"
	"strconv"
	"time"

	"github.com/prometheus/client_golang/prometheus"
	"github.com/prometheus/client_golang/prometheus/collectors"
	"github.com/prometheus/client_golang/prometheus/promauto"
	"github.com/prometheus/client_golang/prometheus/promhttp"

	"github.com/hhcluster/hhcluster/internal/base/version"
	"github.com/hhcluster/hhcluster/internal/cluster/admission"
)

const prefix = "hhcluster_"

// Metrics is one node's registry.
type Metrics struct {
	registry               *prometheus.Registry
	factory                promauto.Factory
	durations              *prometheus.HistogramVec
	errors, refusals       *prometheus.CounterVec
	events, skipped, bytes prometheus.Counter
	overloads              admission.Overloads
}

// New returns the metrics of a node that has done nothing yet.
func New() *Metrics {
	registry := prometheus.NewRegistry()
	registry.MustRegister(collectors.NewGoCollector(), collectors.NewProcessCollector(collectors.ProcessCollectorOpts{}))
	f := promauto.With(registry)
	counter := func(name, help string) prometheus.CounterOpts {
		return prometheus.CounterOpts{Name: prefix + name, Help: help}
	}
	m := &Metrics{
		registry: registry, factory: f,
		durations: f.NewHistogramVec(prometheus.HistogramOpts{
			Name: prefix + "http_request_duration_seconds", Help: "How long requests took, failed ones included.",
			Buckets: []float64{.001, .0025, .005, .01, .025, .05, .1, .25, .5, 1, 2.5, 5, 15},
		}, []string{"method", "route"}),
		errors:   f.NewCounterVec(counter("http_errors_total", "Requests that were answered with an error."), []string{"method", "route", "code"}),
		refusals: f.NewCounterVec(counter("refusals_total", "Requests and connections that a limit or an access rule turned away."), []string{"reason"}),
		events:   f.NewCounter(counter("ingest_events_total", "Events that this node acknowledged; a retry that is acknowledged again counts again.")),
		skipped:  f.NewCounter(counter("ingest_skipped_total", "Bad records that this node skipped.")),
		bytes:    f.NewCounter(counter("ingest_bytes_total", "Bytes of the bodies that this node acknowledged, after Content-Encoding.")),
	}
	f.NewGauge(prometheus.GaugeOpts{
		Name: prefix + "build_info", Help: "Always 1.", ConstLabels: prometheus.Labels{"version": version.String()},
	}).Set(1)
	// increase() misses the first step of a series that does not start at zero.
	for _, reason := range []string{
		"answer", "backlog", "body", "connections", "disk", "inflight", "memory", "parsing", "queries", "queue", "slow_client", "stream_memory", "work_memory",
		"cluster_secret", "host", "origin", "remote", "scope", "token",
	} {
		m.refusals.WithLabelValues(reason)
	}
	return m
}

// Handler serves the metrics. One collector's failure does not hide the rest.
func (m *Metrics) Handler() http.Handler {
	return promhttp.HandlerFor(m.registry, promhttp.HandlerOpts{
		ErrorHandling: promhttp.ContinueOnError, OfferedCompressions: []promhttp.Compression{promhttp.Gzip, promhttp.Identity},
	})
}

// Gauge adds a metric that is read at each scrape.
func (m *Metrics) Gauge(name, help string, read func() int64) {
	m.factory.NewGaugeFunc(prometheus.GaugeOpts{Name: prefix + name, Help: help}, func() float64 { return float64(read()) })
}

// Refused counts a refusal.
func (m *Metrics) Refused(reason string) { m.refusals.WithLabelValues(reason).Inc() }

// counted marks an error that CountRefusal has counted.
type counted struct{ error }

func (c counted) Unwrap() error { return c.error }

// CountRefusal counts err if a limit caused it, and returns an error to pass on in
// its place. That one is not counted again, so a service and its caller may both call this.
func (m *Metrics) CountRefusal(err error) error {
	if err == nil {
		return nil
	}
	reason := admission.Reason(err)
	if _, again := errors.AsType[counted](err); again || reason == "" {
		return err
	}
	m.Refused(reason)
	m.overloads.Note(err)
	return counted{err}
}

// Overloads describes the counted refusals that have gone on for a while, for the status.
func (m *Metrics) Overloads() []string { return m.overloads.Problems() }

// Ingested counts an acknowledged request.
func (m *Metrics) Ingested(events, skipped int64, bytes int) {
	m.events.Add(float64(events))
	m.skipped.Add(float64(skipped))
	m.bytes.Add(float64(bytes))
}

// Route is the metrics of one route, looked up once and not for each request.
type Route struct {
	duration prometheus.Observer
	errors   *prometheus.CounterVec
}

// Route takes a pattern, never a path that a caller chose.
func (m *Metrics) Route(method, pattern string) Route {
	labels := prometheus.Labels{"method": method, "route": pattern}
	return Route{m.durations.With(labels), m.errors.MustCurryWith(labels)}
}

// Done counts a request that began at start.
func (r Route) Done(start time.Time) { r.duration.Observe(time.Since(start).Seconds()) }

// Failed counts an error.
func (r Route) Failed(status int) { r.errors.WithLabelValues(strconv.Itoa(status)).Inc() }

// collector makes its series anew at each scrape, so that those of a shard that
// moved away or a key that fell out of the top are gone.
type collector func(emit func(prometheus.Metric))

func (collector) Describe(chan<- *prometheus.Desc) {}

func (c collector) Collect(out chan<- prometheus.Metric) {
	c(func(m prometheus.Metric) { out <- m })
}

// gauge returns a maker of a gauge's series.
func gauge(name, help string, labels ...string) func(value float64, labelValues ...string) prometheus.Metric {
	desc := prometheus.NewDesc(prefix+name, help, labels, nil)
	return func(value float64, labelValues ...string) prometheus.Metric {
		m, err := prometheus.NewConstMetric(desc, prometheus.GaugeValue, value, labelValues...)
		if err != nil {
			return prometheus.NewInvalidMetric(desc, err)
		}
		return m
	}
}

func oneIf(b bool) float64 {
	if b {
		return 1
	}
	return 0
}
