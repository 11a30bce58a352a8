// Package catalog finds an algorithm by its name, and adds the windows of
// frequent and hcount. Settings lets a program read a Config from text.
package catalog

import (
	"fmt"
	"slices"
	"strings"

	"github.com/hhcluster/hhcluster/sketches"
	"github.com/hhcluster/hhcluster/sketches/concise"
	"github.com/hhcluster/hhcluster/sketches/grouptest"
	"github.com/hhcluster/hhcluster/sketches/internal/panes"
	sliding "github.com/hhcluster/hhcluster/sketches/internal/window"
	"github.com/hhcluster/hhcluster/sketches/itemsets"
	"github.com/hhcluster/hhcluster/sketches/lossy"
	"github.com/hhcluster/hhcluster/sketches/sticky"
	"github.com/hhcluster/hhcluster/sketches/subwindows"
)

// algorithms lists them all, the default first.
func algorithms() []sketches.Algorithm {
	return []sketches.Algorithm{
		panes.Frequent(),
		lossy.Algorithm(),
		sticky.Algorithm(),
		panes.HCount(),
		grouptest.Algorithm(),
		concise.Algorithm(),
		subwindows.Algorithm(),
		itemsets.Algorithm(),
	}
}

// Names lists the algorithms, the default first.
func Names() []string {
	var names []string
	for _, a := range algorithms() {
		names = append(names, a.Name)
	}
	return names
}

// Resolve finds the algorithm that c names, and returns c checked and with its
// defaults filled in. Resolving the result changes nothing.
func Resolve(c sketches.Config) (sketches.Algorithm, sketches.Config, error) {
	for _, a := range algorithms() {
		if c.Algorithm != "" && c.Algorithm != a.Name {
			continue
		}
		if c.Algorithm = a.Name; (c.Grouped || c.MaxGroups != 0) && slices.Contains(a.Takes, "grouped") {
			a = panes.Grouped()
		}
		c, err := complete(a, c)
		if err != nil {
			return sketches.Algorithm{}, sketches.Config{}, err
		}
		if c.Spread = c.Spread && c.Window.Duration > 0; c.Spread {
			// Only the tables of frequent are sized by their share of the slots.
			a.Sliding, a.SharesMemory = c.Window.Duration, a.Shape == sketches.Bounded && !a.Deletes
		} else if !c.Window.IsZero() {
			a.Anchor = sliding.Anchor(c)
		}
		return a, c, nil
	}
	return sketches.Algorithm{}, sketches.Config{}, fmt.Errorf("there is no algorithm %q; use one of %s", c.Algorithm, strings.Join(Names(), ", "))
}
