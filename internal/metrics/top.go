package metrics

import (
	"context"
	"fmt"
	"slices"
	"strconv"
	"strings"
	"time"

	"github.com/prometheus/client_golang/prometheus"
	"github.com/zeebo/xxh3"
	"golang.org/x/sync/errgroup"

	"github.com/hhcluster/hhcluster/internal/wire"
	"github.com/hhcluster/hhcluster/merge"
	"github.com/hhcluster/hhcluster/sketches"
)

const (
	defaultK = 10
	// maxKeys bounds the keys of all streams together.
	maxKeys = 1000
	// maxLabel is the most bytes of a key that a label shows.
	maxLabel = 200
	// topTimeout is well within Prometheus's default of 10 s for a scrape.
	topTimeout = 3 * time.Second
	// topQueries is how many queries a scrape runs at once.
	topQueries = 8
)

// Top is a list of keys that each scrape shows: a stream's, or that of the latest part
// of its window.
type Top struct {
	Stream string
	Last   sketches.Window
}

// ParseTop reads the values of --metrics-top into each list's k.
func ParseTop(values []string) (map[Top]int, error) {
	lists, keys := map[Top]int{}, 0
	for _, value := range values {
		top, k, err := parseTop(value)
		if err != nil {
			return nil, err
		}
		keys += k - lists[top]
		lists[top] = k
	}
	if keys > maxKeys {
		return nil, fmt.Errorf("--metrics-top asks for %d keys; ask for at most %d in all", keys, maxKeys)
	}
	return lists, nil
}

func parseTop(value string) (top Top, k int, err error) {
	list, number, hasK := strings.Cut(value, "=")
	stream, last, hasLast := strings.Cut(list, "@")
	if err := wire.CheckStreamName(stream); err != nil {
		return top, 0, fmt.Errorf("--metrics-top: %w", err)
	}
	top.Stream, k = stream, defaultK
	if hasLast {
		if top.Last, err = sketches.ParseWindow(last); err != nil {
			return top, 0, fmt.Errorf("--metrics-top is %q; after @ give a time or a number of events, as in %s@5m=20", value, stream)
		}
	}
	if hasK {
		if k, err = strconv.Atoi(number); err != nil || k < 1 || k > maxKeys {
			return top, 0, fmt.Errorf("--metrics-top is %q; write STREAM, STREAM=K or STREAM@SPAN=K, with K from 1 to %d", value, maxKeys)
		}
	}
	return top, k, nil
}

// Querier answers for a whole stream. It is called from several goroutines.
type Querier func(ctx context.Context, stream string, q sketches.Query) (merge.Answer, error)

// WatchTop adds the heaviest keys of those lists as of each scrape and, for a span of
// time, those that have risen most.
func (m *Metrics) WatchTop(lists map[Top]int, query Querier) {
	m.registry.MustRegister(collector(func(emit func(prometheus.Metric)) {
		ctx, cancel := context.WithTimeout(context.Background(), topTimeout)
		defer cancel()
		// One slow stream must not use up the time of the others.
		var asking errgroup.Group
		asking.SetLimit(topQueries)
		for top, k := range lists {
			asking.Go(func() error {
				out, q := topSeries{top, emit}, sketches.Query{K: k, Last: top.Last, Flat: true}
				out.heaviest(query(ctx, top.Stream, q))
				if top.Last.Duration > 0 {
					q.Trend = sketches.Rising
					out.risers(query(ctx, top.Stream, q))
				}
				return nil
			})
		}
		_ = asking.Wait() // Failures are series of their own.
	}))
}

// topSeries writes the series of one list.
type topSeries struct {
	Top
	emit func(prometheus.Metric)
}

// gauge takes a value, and then the key if keyed is set. A list without a span has no
// label for one.
func (s topSeries) gauge(name, help string, keyed bool) func(value int64, key ...string) {
	labels, values := []string{"stream"}, []string{s.Stream}
	if !s.Last.IsZero() {
		labels, values = append(labels, "last"), append(values, s.Last.String())
	}
	if keyed {
		labels = append(labels, "key")
	}
	series := gauge(name, help, labels...)
	return func(value int64, key ...string) { s.emit(series(float64(value), slices.Concat(values, key)...)) }
}

func (s topSeries) heaviest(a merge.Answer, err error) {
	if s.gauge("top_up", "Whether the stream answered this scrape.", false)(int64(oneIf(err == nil))); err != nil {
		return
	}
	s.gauge("top_stream_weight", "The net weight of the stream's events, or of those in the span.", false)(a.Total)
	s.gauge("top_unlisted_max", "The most that a key without a series can weigh.", false)(a.UnlistedMax)
	var (
		weight = s.gauge("top_weight", "The estimated count of one of the heaviest keys.", true)
		lower  = s.gauge("top_weight_lower", "The least that the key's true count can be.", true)
		upper  = s.gauge("top_weight_upper", "The most that the key's true count can be.", true)
	)
	for i, key := range keyLabels(a.Items) {
		weight(a.Items[i].Count, key)
		lower(a.Items[i].Lower, key)
		upper(a.Items[i].Upper, key)
	}
}

func (s topSeries) risers(a merge.Answer, err error) {
	if s.gauge("top_rise_up", "Whether the span could be compared with the one before it.", false)(int64(oneIf(err == nil))); err != nil {
		return
	}
	s.gauge("top_rise_unlisted_max", "The most that a key without a series can have risen.", false)(a.UnlistedMax)
	var (
		rise   = s.gauge("top_rise", "The estimated rise of a key's count over the span before.", true)
		lower  = s.gauge("top_rise_lower", "The least that the key's true rise can be.", true)
		upper  = s.gauge("top_rise_upper", "The most that the key's true rise can be.", true)
		before = s.gauge("top_rise_before_upper", "The most that the key can have had in the span before.", true)
	)
	for i, key := range keyLabels(a.Items) {
		it := &a.Items[i]
		rise(it.Count, key)
		lower(it.Lower, key)
		upper(it.Upper, key)
		// The bounds of a rise are as far apart as those of both counts together.
		before(*it.Before+it.Upper-it.Lower, key)
	}
}

// keyLabels gives each key a label value of its own that is short, printable
// UTF-8. A backslash in one always starts an escape, so the marks added here
// cannot make it another key's.
func keyLabels(items []merge.Item) []string {
	plain := map[string]bool{}
	for _, item := range items {
		plain[item.Key] = plain[item.Key] || item.Parts == nil
	}
	labels := make([]string, len(items))
	for i, item := range items {
		quoted := strconv.Quote(item.Key)
		label := strings.ReplaceAll(quoted[1:len(quoted)-1], `\"`, `"`)
		if len(label) > maxLabel {
			label = fmt.Sprintf(`%s\...%016x`, strings.ToValidUTF8(label[:maxLabel], ""), xxh3.HashString(item.Key))
		}
		if item.Parts != nil && plain[item.Key] {
			label += `\parts`
		}
		labels[i] = label
	}
	return labels
}
