package catalog

import (
	"errors"
	"fmt"
	"slices"
	"strings"

	"github.com/hhcluster/hhcluster/sketches"
)

// complete checks c for a, and fills in its defaults.
func complete(a sketches.Algorithm, c sketches.Config) (sketches.Config, error) {
	if !slices.Contains([]string{"", "string", sketches.IntKeys, sketches.AddressKeys}, c.Keys) {
		return c, fmt.Errorf("there are no keys of type %.80q; use --keys string, --keys int or --keys address", c.Keys)
	}
	if w := c.Window; w.Events < 0 || w.Duration < 0 || w.Events > 0 && w.Duration > 0 {
		return c, errors.New("a window is a time or a number of events, above 0; use one like --window 1h or --window 1000000")
	}
	taken, refused := fit(a, c)
	if len(refused) > 0 {
		return c, fmt.Errorf("%s does not take %s; %s", a.Name, strings.Join(refused, " or "), nearest(a, c))
	}
	return a.Complete(taken)
}

// fit returns c without the settings that a does not take, and the flags of
// those settings.
func fit(a sketches.Algorithm, c sketches.Config) (taken sketches.Config, refused []string) {
	c.Algorithm = a.Name
	for _, s := range Settings() {
		value := s.Get(c)
		if value == "" || s.Name == "algorithm" || s.Name == "seed" || slices.Contains(a.Takes, s.Name) {
			continue
		}
		s.clear(&c)
		// Without the setting, keys are strings anyway.
		if s.Name != "keys" || value != "string" {
			refused = append(refused, s.flag())
		}
	}
	return c, refused
}

// nearest says what to do about settings that the asked algorithm does not take:
// use another algorithm, if one takes more of them, or leave them out.
func nearest(asked sketches.Algorithm, c sketches.Config) string {
	c.Seed = 0 // A cluster has drawn one by now.
	without, refused := fit(asked, c)
	advice, fewest := "use "+Flags(without), len(refused)
	if _, err := asked.Complete(without); err != nil {
		advice = "leave that out"
	}
	best := advice
	// Whoever chose an algorithm that deletes will want another that does.
	deleting := slices.DeleteFunc(algorithms(), func(a sketches.Algorithm) bool { return !a.Deletes || !asked.Deletes })
	for _, a := range append(deleting, algorithms()...) {
		other, lost := fit(a, c)
		if len(lost) >= fewest {
			continue
		}
		if _, err := a.Complete(other); err == nil {
			best, fewest = "use "+Flags(other)+", or "+advice, len(lost)
		} else if best == advice && len(lost) == 0 {
			best = "see --algorithm " + a.Name + ", or " + advice
		}
	}
	return best
}
