package source

import (
	"context"
	"testing"
)

// All the ranges in flight may be too large. Ranges must shrink once, and not once for each.
func TestTooLargeRangesShrinkTheBudgetOnce(t *testing.T) {
	t.Parallel()
	for name, c := range map[string]struct {
		r       Range
		ceiling int
	}{
		"ordinary": {Range{To: firstBudget}, firstBudget / 4},
		"long":     {Range{To: longBudget, Intact: func() bool { return true }}, MaxBudget},
	} {
		b := newBudget()
		s := &Session{hold: &hold{budget: b}}
		s.sending, s.fail = context.WithCancelCause(t.Context())
		for range depth {
			if !s.shrinkAfter(&c.r) {
				t.Errorf("%s: no smaller range is tried", name)
			}
			s.fail(errRestart)
		}
		if b.ceiling != c.ceiling || b.long() != 0 {
			t.Errorf("%s: ranges may grow to %d bytes and long ones to %d, want %d and 0", name, b.ceiling, b.long(), c.ceiling)
		}
	}
}
