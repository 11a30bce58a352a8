package window

import (
	"errors"
	"fmt"
	"math"
	"slices"
	"strconv"

	"github.com/dustin/go-humanize"

	"github.com/hhcluster/hhcluster/sketches"
)

// maxSize is the most memory that a window's settings may call for.
const maxSize = 2 << 30

// Fits refuses a window that could outgrow its memory, and names an epsilon
// with which it would not.
func Fits(c sketches.Config, size func(sketches.Config) int64) error {
	need := size(c)
	if need <= maxSize {
		return nil
	}
	advice, wider := "count a shorter window", c
	if c.Grouped {
		advice = "use a smaller --max-groups, or " + advice
	}
	for i := 0; i < 21 && wider.Width == 0; i++ {
		wider.Epsilon = [...]float64{1, 2, 5}[i%3] / math.Pow10(7-i/3)
		if size(wider) <= maxSize {
			advice = "use --epsilon " + strconv.FormatFloat(wider.Epsilon, 'f', -1, 64) + " or more"
			break
		}
	}
	return fmt.Errorf("a window of %v with these settings could take %s of memory, and the limit is %s; %s",
		c.Window, humanize.IBytes(uint64(need)), humanize.IBytes(maxSize), advice)
}

// CheckWeights refuses weights other than 1 where a has no use for them.
func CheckWeights(a sketches.Algorithm, weights []int64) error {
	if a.Unweighted && slices.ContainsFunc(weights, func(w int64) bool { return w != 1 }) {
		return fmt.Errorf("%s counts events and takes no weights; leave out --weight, or use --algorithm frequent with the same --window", a.Name)
	}
	return nil
}

// Check reports whether b is a batch that a builder could make for the window.
func Check(a sketches.Algorithm, c sketches.Config, b *sketches.Batch) error {
	return check(a, c, b, false)
}

// check is Check, and for a part allows for the events of the other parts.
func check(a sketches.Algorithm, c sketches.Config, b *sketches.Batch, part bool) error {
	if err := CheckWeights(a, b.Weights); err != nil {
		return err
	}
	if !a.Deletes && slices.ContainsFunc(b.Weights, func(w int64) bool { return w < 0 }) {
		return sketches.ErrNoDeletes
	}
	if _, volume := Weigh(b); volume < 0 {
		return ErrOverflow()
	} else if b.Floor < 0 || b.Floor > max(volume, b.Whole) || !part && b.HasContext() || !fitsWindow(a, c, b, part) {
		return errors.New("the batch was not built for this window; build it with this stream's settings")
	}
	return nil
}

func within(b *sketches.Batch, slots sketches.Range) bool {
	return !slices.ContainsFunc(b.Hashes, func(hash uint64) bool { return !slots.Has(sketches.SlotOf(hash)) }) &&
		!slices.ContainsFunc(b.Totals, func(t sketches.SlotTotal) bool { return !slots.Has(t.Slot) })
}

func fitsWindow(a sketches.Algorithm, c sketches.Config, b *sketches.Batch, part bool) bool {
	n := int64(b.Len())
	for _, column := range [...][]int64{b.Weights, b.Slack, b.Clocks} {
		if len(column) != 0 && len(column) != b.Len() {
			return false
		}
	}
	switch {
	case b.Count < n, b.Grouped != c.Grouped, len(b.Hashes) != b.Len(), len(b.Repeats) != len(b.Clocks):
		return false
	case c.Window.Events > 0:
		// Only events that the later ones push out may be left out.
		return b.Floor == 0 && (n == b.Count || n >= c.Window.Events)
	case len(b.Clocks) == 0:
		return (b.Floor == 0 || a.Shape == sketches.Bounded) && (!b.Dated() || n == 0 && b.Floor == 0)
	}
	left := b.Count
	for _, repeats := range b.Repeats {
		if repeats < 1 || repeats > left {
			return false
		}
		left -= repeats
	}
	return b.Floor == 0 && (left == 0 || part)
}

// Weigh gives a batch's net weight, and the sum of the magnitudes of all its
// weights, those under the floor too. That is negative if it overflows.
func Weigh(b *sketches.Batch) (total, volume int64) {
	for i := range b.Len() {
		weight := b.Weight(i)
		total, volume = total+weight, Sum(volume, max(weight, -weight))
	}
	if b.Floor > 0 {
		total = 0
		for _, t := range b.Totals {
			total = Sum(total, t.Weight)
		}
		if volume >= 0 && total >= volume {
			return total, total
		}
		return total, -1
	}
	return total, volume
}

// Sum adds two magnitudes. It is negative if they overflow, or one has.
func Sum(a, b int64) int64 {
	if a|b < 0 {
		return -1
	}
	return a + b
}

// ErrOverflow is the refusal of a batch that is too heavy or too long.
func ErrOverflow() error {
	return fmt.Errorf("%w; use smaller weights or a shorter window", sketches.ErrOverflow)
}
