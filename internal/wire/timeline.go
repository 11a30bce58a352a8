package wire

import (
	"cmp"
	"errors"
	"fmt"
	"net/url"
	"slices"
	"strconv"
	"strings"
	"time"

	"github.com/hhcluster/hhcluster/merge"
	"github.com/hhcluster/hhcluster/sketches"
)

// SeriesKeys is how many keys a series has if it names none and has no k.
const SeriesKeys = 5

// ParseLength reads a length of time, such as 90s or 7d.
func ParseLength(text string) (time.Duration, error) {
	if w, err := sketches.ParseWindow(text); err == nil && w.Duration > 0 {
		return w.Duration, nil
	}
	return 0, errors.New("give a length of time, such as 30s, 5m, 24h or 7d")
}

// encodeTimeline writes all of q's range, trend and series but Series, which is the route.
func encodeTimeline(q sketches.Query, v url.Values) {
	for name, at := range map[string]sketches.Instant{"since": q.Since, "until": q.Until} {
		if at.Set {
			v.Set(name, at.Time().Format(time.RFC3339Nano))
		}
	}
	for name, length := range map[string]time.Duration{"ago": q.Ago, "step": q.Step} {
		if length != 0 {
			v.Set(name, sketches.Window{Duration: length}.String())
		}
	}
	if q.Trend != "" {
		v.Set(string(q.Trend), "true")
	}
	if q.Totals {
		v.Set("totals", "true")
	}
}

func decodeTimeline(v url.Values, q *sketches.Query) error {
	var errs []error
	instant := func(name string) sketches.Instant {
		if !v.Has(name) {
			return sketches.Instant{}
		}
		// The + of a zone arrives as a space unless it was escaped.
		t, err := time.Parse(time.RFC3339, strings.ReplaceAll(v.Get(name), " ", "+"))
		if err != nil {
			errs = append(errs, fmt.Errorf("%s is %.80q; give a time in RFC 3339, such as 2026-03-02T14:00:00Z", name, v.Get(name)))
		}
		return sketches.At(t)
	}
	length := func(name string) time.Duration {
		d, err := ParseLength(v.Get(name))
		if err != nil && v.Has(name) {
			errs = append(errs, fmt.Errorf("%s is %.80q; %w", name, v.Get(name), err))
		}
		return d
	}
	flag := func(name string) bool {
		on, err := strconv.ParseBool(cmp.Or(v.Get(name), strconv.FormatBool(v.Has(name))))
		if err != nil {
			errs = append(errs, fmt.Errorf("%s is %.80q; give true or false", name, v.Get(name)))
		}
		return on
	}
	q.Since, q.Until, q.Ago, q.Step, q.Totals = instant("since"), instant("until"), length("ago"), length("step"), flag("totals")
	switch rising, falling := flag("rising"), flag("falling"); {
	case rising && falling:
		errs = append(errs, errors.New("give rising or falling, not both"))
	case rising:
		q.Trend = sketches.Rising
	case falling:
		q.Trend = sketches.Falling
	}
	return cmp.Or(errs...)
}

// ResolveSeries keeps the series of the items that Resolve has left. One that stands in for
// other readings of its key gets bounds that hold for them too.
func ResolveSeries(a *merge.Answer) {
	same := func(s merge.Series) func(merge.Item) bool {
		return func(it merge.Item) bool { return it.Key == s.Key && len(it.Parts) == len(s.Parts) }
	}
	for _, gone := range a.Series {
		if slices.ContainsFunc(a.Items, same(gone)) {
			continue
		}
		for _, kept := range a.Series {
			if i := slices.IndexFunc(a.Items, same(kept)); kept.Key == gone.Key && i >= 0 && a.Items[i].Lower == 0 {
				for j, p := range gone.Points {
					kept.Points[j].Upper = max(kept.Points[j].Upper, p.Upper)
				}
			}
		}
	}
	a.Series = slices.DeleteFunc(a.Series, func(s merge.Series) bool { return !slices.ContainsFunc(a.Items, same(s)) })
}
