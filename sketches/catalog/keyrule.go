package catalog

import "github.com/hhcluster/hhcluster/sketches"

// KeyRule is the rule for the keys of the stream that c defines. It is nil if
// the stream takes any key as it is, or c defines none.
func KeyRule(c sketches.Config) sketches.KeyRule {
	a, c, _ := Resolve(c)
	return a.KeyRule(c)
}
