package metrics

import (
	"context"
	"fmt"
	"strconv"
	"strings"
	"time"

	"github.com/prometheus/client_golang/prometheus"
	"github.com/zeebo/xxh3"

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
)

// ParseTop reads the values of --metrics-top into each stream's k.
func ParseTop(values []string) (map[string]int, error) {
	top, keys := map[string]int{}, 0
	for _, value := range values {
		name, number, given := strings.Cut(value, "=")
		if err := wire.CheckStreamName(name); err != nil {
			return nil, fmt.Errorf("--metrics-top: %w", err)
		}
		k, err := strconv.Atoi(number)
		if !given {
			k = defaultK
		} else if err != nil || k < 1 || k > maxKeys {
			return nil, fmt.Errorf("--metrics-top is %q; write STREAM, or STREAM=K with K from 1 to %d", value, maxKeys)
		}
		keys += k - top[name]
		top[name] = k
	}
	if keys > maxKeys {
		return nil, fmt.Errorf("--metrics-top asks for %d keys; ask for at most %d in all", keys, maxKeys)
	}
	return top, nil
}

// Querier answers for a whole stream.
type Querier func(ctx context.Context, stream string, q sketches.Query) (merge.Answer, error)

// WatchTop adds the heaviest keys of those streams, as of each scrape.
func (m *Metrics) WatchTop(top map[string]int, query Querier) {
	var (
		up       = gauge("top_up", "Whether the stream answered this scrape.", "stream")
		total    = gauge("top_stream_weight", "The net weight of all the stream's events.", "stream")
		unlisted = gauge("top_unlisted_max", "The most that a key without a series can weigh.", "stream")
		weight   = gauge("top_weight", "The estimated count of one of the heaviest keys.", "stream", "key")
		lower    = gauge("top_weight_lower", "The least that the key's true count can be.", "stream", "key")
		upper    = gauge("top_weight_upper", "The most that the key's true count can be.", "stream", "key")
	)
	m.registry.MustRegister(collector(func(emit func(prometheus.Metric)) {
		ctx, cancel := context.WithTimeout(context.Background(), topTimeout)
		defer cancel()
		for stream, k := range top {
			answer, err := query(ctx, stream, sketches.Query{Flat: true, K: k})
			if emit(up(oneIf(err == nil), stream)); err != nil {
				continue
			}
			emit(total(float64(answer.Total), stream))
			emit(unlisted(float64(answer.UnlistedMax), stream))
			for i, key := range keyLabels(answer.Items) {
				item := answer.Items[i]
				emit(weight(float64(item.Count), stream, key))
				emit(lower(float64(item.Lower), stream, key))
				emit(upper(float64(item.Upper), stream, key))
			}
		}
	}))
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
