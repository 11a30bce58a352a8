package cli

import (
	"slices"
	"sync"

	"github.com/hhcluster/hhcluster/internal/input"
)

// warnEarly makes o print its warnings as they arise, since a pipe may never
// end. The function that it returns prints those of a list that are new.
func (a *app) warnEarly(o *input.Options) func([]string) {
	var mu sync.Mutex
	var shown []string
	warn := func(warnings []string) {
		mu.Lock()
		defer mu.Unlock()
		for _, warning := range warnings {
			if !slices.Contains(shown, warning) {
				shown = append(shown, warning)
				a.warn([]string{warning})
			}
		}
	}
	o.Live, o.Warn = true, func(warning string) { warn([]string{warning}) }
	return warn
}
