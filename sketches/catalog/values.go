package catalog

import (
	"errors"
	"math"
	"strconv"

	"github.com/dustin/go-humanize"

	"github.com/hhcluster/hhcluster/sketches"
)

// The kinds of setting. Those that are numbers refuse zero, which a Config
// would take for the default.

func setting[T comparable](name, help, want string, field func(*sketches.Config) *T, parse func(string) (T, bool), format func(T) string) Setting {
	var zero T
	return Setting{
		Name: name,
		Help: help,
		Set: func(c *sketches.Config, text string) error {
			value, ok := parse(text)
			if !ok {
				return errors.New("give " + want)
			}
			*field(c) = value
			return nil
		},
		Get: func(c sketches.Config) string {
			if value := *field(&c); value != zero {
				return format(value)
			}
			return ""
		},
		clear: func(c *sketches.Config) { *field(c) = zero },
	}
}

func word(name, help string, field func(*sketches.Config) *string) Setting {
	return setting(name, help, "a name", field,
		func(text string) (string, bool) { return text, len(text) <= 80 },
		func(text string) string { return text })
}

func fraction(name, help string, field func(*sketches.Config) *float64) Setting {
	return setting(name, help, "a number above 0 and below 1, such as 0.001 or 0.1%", field,
		func(text string) (float64, bool) {
			// A float keeps all the digits that Get wrote.
			if f, err := strconv.ParseFloat(text, 64); err == nil {
				return f, f > 0 && f <= 1
			}
			share, err := sketches.ParseShare(text)
			return float64(share.Num) / float64(share.Den), err == nil
		},
		func(f float64) string { return strconv.FormatFloat(f, 'f', -1, 64) })
}

func seed(name, help string, field func(*sketches.Config) *uint64) Setting {
	return setting(name, help, "a whole number from 0 to 2^64-1", field,
		func(text string) (uint64, bool) {
			n, err := strconv.ParseUint(text, 10, 64)
			return n, err == nil
		},
		func(n uint64) string { return strconv.FormatUint(n, 10) })
}

func number[T int | int64](name, help string, field func(*sketches.Config) *T) Setting {
	return setting(name, help, "a whole number above 0", field,
		func(text string) (T, bool) {
			n, err := strconv.ParseInt(text, 10, 64)
			return T(n), err == nil && n > 0 && int64(T(n)) == n
		},
		func(n T) string { return strconv.FormatInt(int64(n), 10) })
}

func onOff(name, help string, field func(*sketches.Config) *bool) Setting {
	s := setting(name, help, "true or false", field,
		func(text string) (bool, bool) {
			on, err := strconv.ParseBool(text)
			return on || text == "", err == nil || text == ""
		},
		strconv.FormatBool)
	s.Switch = true
	return s
}

func window(name, help string, field func(*sketches.Config) *sketches.Window) Setting {
	return setting(name, help, "a time such as 5m, 1h or 7d, or a number of events such as 1000000", field,
		func(text string) (sketches.Window, bool) {
			w, err := sketches.ParseWindow(text)
			return w, err == nil
		},
		sketches.Window.String)
}

func size(name, help string, field func(*sketches.Config) *int64) Setting {
	return setting(name, help, "a size such as 64MiB or 2GB", field,
		func(text string) (int64, bool) {
			n, err := humanize.ParseBytes(text)
			return int64(n), err == nil && n > 0 && n <= math.MaxInt64
		},
		func(n int64) string {
			unit := ""
			for _, larger := range []string{"KiB", "MiB", "GiB"} {
				if n%1024 == 0 {
					n, unit = n/1024, larger
				}
			}
			return strconv.FormatInt(n, 10) + unit
		})
}
