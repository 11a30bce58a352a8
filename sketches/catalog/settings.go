package catalog

import (
	"errors"
	"math"
	"slices"
	"strconv"
	"strings"

	"github.com/dustin/go-humanize"

	"github.com/hhcluster/hhcluster/sketches"
)

// Setting is one field of a Config, as flags, URLs and JSON give it.
type Setting struct {
	// Name is its JSON name. Its flag has - for _.
	Name string
	// Help describes it, with a name for its value in backquotes.
	Help string
	// Switch is whether it is on or off, and so needs no value.
	Switch bool
	// Set reads a value. Its error says what to give instead.
	Set func(c *sketches.Config, text string) error
	// Get writes the value so that Set reads it back, or "" if there is none.
	Get func(c sketches.Config) string

	clear func(c *sketches.Config)
}

// Settings lists the settings of those names, or all of them.
func Settings(names ...string) []Setting {
	type config = sketches.Config
	all := []Setting{
		word("algorithm", "the algorithm's `name`: "+strings.Replace(strings.Join(Names(), ", "), ",", " (default),", 1),
			func(c *config) *string { return &c.Algorithm }),
		fraction("epsilon", "the largest error, as a `share` of the total (default: 0.0001 for frequent, lossy and hcount)",
			func(c *config) *float64 { return &c.Epsilon }),
		fraction("confidence", "the `probability` that the bounds hold, for an algorithm that can fail",
			func(c *config) *float64 { return &c.Confidence }),
		seed("seed", "the `number` that keys the hash and every random choice",
			func(c *config) *uint64 { return &c.Seed }),
		word("keys", "the keys' `type`, string, int (hcount, grouptest) or address (grouptest: one or two IPv4 or IPv6 addresses); with the last two, no heavy key is missed after deletions",
			func(c *config) *string { return &c.Keys }),
		number("key_range", "hcount with --keys int: expect keys below `N`; larger ones extend the range",
			func(c *config) *int64 { return &c.KeyRange }),
		onOff("denoise", "hcount: take the table's average noise off each count (hCount*)",
			func(c *config) *bool { return &c.Denoise }),
		number("width", "hcount, grouptest: `N` cells in each row, in place of --epsilon",
			func(c *config) *int { return &c.Width }),
		number("depth", "hcount, grouptest: `N` rows (default: from --confidence for hcount, 4 for grouptest)",
			func(c *config) *int { return &c.Depth }),
		window("window", "count only the latest `length` of the stream: a time such as 1h, or a number of events",
			func(c *config) *sketches.Window { return &c.Window }),
		onOff("fixed", "subwindows: answer only for the whole window, in less memory",
			func(c *config) *bool { return &c.Fixed }),
		number("above", "concise: report the keys that weigh `N` or more (default: 1, which counts every key exactly)",
			func(c *config) *int64 { return &c.Above }),
		setting("below", "concise: leave out the keys that weigh `N` or less (default: half of --above)", "a whole number",
			func(c *config) *int64 { return &c.Below },
			func(text string) (int64, bool) { // The default meets a request for 0 as well.
				n, err := strconv.ParseInt(text, 10, 64)
				return n, err == nil && n >= 0
			},
			func(n int64) string { return strconv.FormatInt(n, 10) }),
		fraction("recall", "concise: the `probability` that a key at --above is reported (default: 0.99)",
			func(c *config) *float64 { return &c.Recall }),
		fraction("rejection", "concise: the `probability` that a key at --below is left out (default: 0.99)",
			func(c *config) *float64 { return &c.Rejection }),
		size("memory", "concise, itemsets: the `size` to hold in memory, such as 64MiB",
			func(c *config) *int64 { return &c.Memory }),
		number("max_size", "itemsets: count sets of at most `N` items",
			func(c *config) *int { return &c.MaxSize }),
		onOff("grouped", "frequent: count the keys of each group apart; --by names an event's group",
			func(c *config) *bool { return &c.Grouped }),
		number("max_groups", "keep every group's total exact, and its keys within 2% of it, up to `N` groups (default: 1000, or 100 with a window)",
			func(c *config) *int { return &c.MaxGroups }),
	}
	return slices.DeleteFunc(all, func(s Setting) bool { return len(names) > 0 && !slices.Contains(names, s.Name) })
}

// Flags writes c as the flags of hhctl that would define it.
func Flags(c sketches.Config) string {
	var words []string
	for _, s := range Settings() {
		switch value := s.Get(c); {
		case value == "":
		case s.Switch:
			words = append(words, s.flag())
		default:
			words = append(words, s.flag(), value)
		}
	}
	return strings.Join(words, " ")
}

func (s Setting) flag() string { return "--" + strings.ReplaceAll(s.Name, "_", "-") }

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
