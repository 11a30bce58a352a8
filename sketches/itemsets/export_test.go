package itemsets

import "github.com/hhcluster/hhcluster/sketches"

// LimitSteps lets small inputs meet the cap on work.
func LimitSteps(steps int64) func(sketches.Synopsis) {
	return func(s sketches.Synopsis) { s.(*synopsis).budget.steps = steps }
}
