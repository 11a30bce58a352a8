package edge

import (
	"errors"
	"fmt"

	"github.com/hhcluster/hhcluster/sketches"
	"github.com/hhcluster/hhcluster/sketches/internal/table"
	"github.com/hhcluster/hhcluster/sketches/internal/window"
)

// Check reports whether a whole batch, as Decode returned it, fits a stream:
// whether applying it keeps the promises of the stream's algorithm.
func Check(a sketches.Algorithm, c sketches.Config, b *sketches.Batch) error {
	if b.Count < int64(b.Len()) || b.Count == 0 && len(b.Totals) > 0 {
		return fmt.Errorf("the batch holds more than the %d events that it claims", b.Count)
	}
	if _, err := (volume{}).plus(&b.Events, a.Deletes); err != nil {
		return err
	}
	if err := checkKeys(a.KeyRule(c), b); err != nil {
		return err
	}
	if err := checkGrouped(a, b); err != nil {
		return err
	}
	if b.Baskets != 0 || b.HasContext() {
		return errors.New("the batch is one shard's part of a batch; send the whole")
	}
	if !c.Window.IsZero() {
		if err := window.Check(a, c, b); err != nil {
			return err
		}
	}
	if b.HasPanes() {
		return checkPanes(a, c, b)
	}
	if b.Spilled {
		return checkSpilled(a, c, b)
	}
	if b.Floor == 0 && a.Shape == sketches.Baskets {
		return checkBaskets(b)
	}
	if b.Floor == 0 {
		return nil
	}
	if a.Shape != sketches.Bounded {
		return fmt.Errorf("the batch has dropped its light keys, but %s needs exact weights; build it with this stream's settings", a.Name)
	}
	return checkFloor(c, b)
}

// checkFloor holds b to the inequality behind floor <= εN, which is stronger
// than that bound and, unlike it, survives later purges. See table.Purge.
func checkFloor(c sketches.Config, b *sketches.Batch) error {
	var unexplained int64
	for _, t := range b.Totals {
		unexplained += t.Weight
	}
	if err := checkDistinct(b); err != nil {
		return err
	}
	for i := range b.Len() {
		surplus := b.Weight(i) - b.Floor
		if len(b.Slack) > 0 {
			surplus += b.Slack[i]
		}
		unexplained -= max(surplus, 0)
	}
	return checkPaid(c, b, unexplained)
}

// checkPaid refuses a floor of more than ε times the weight that stands behind it.
func checkPaid(c sketches.Config, b *sketches.Batch, weight int64) error {
	if b.Floor > weight/table.Width(c.Epsilon) {
		return fmt.Errorf("the batch's floor of %d is too high for epsilon %g; build it with this stream's settings", b.Floor, c.Epsilon)
	}
	return nil
}

func checkDistinct(b *sketches.Batch) error {
	var seen table.Table
	for i, hash := range b.Hashes {
		if seen.Find(b.Key(i), hash) != nil {
			return errors.New("the batch has a floor and lists a key twice, so its bounds contradict each other")
		}
		seen.Insert(b.Key(i), hash)
	}
	return nil
}
