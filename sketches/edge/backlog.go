package edge

import (
	"errors"
	"time"

	"github.com/hhcluster/hhcluster/sketches"
	"github.com/hhcluster/hhcluster/sketches/internal/panes"
)

// SumBacklogs lets the builder of a time window sum the records of a long, old log into
// panes, which cost far less to send and to apply. now gives the wall clock. A cluster
// takes such batches from feature level 2 on.
//
// One Flush may then leave events behind. Flush again while the builder is Full, and to
// empty it, until Count is zero.
func (b *Builder) SumBacklogs(c sketches.Config, now func() time.Time) {
	if d, ok := b.spare.(*dated); ok && takesPanes(b.algorithm) {
		d.backlog, d.now = panes.NewBacklog(c), now
	}
}

// ExpectBacklog says whether an empty builder sums its next events into panes, where
// SumBacklogs allows that. Otherwise it begins once the source has filled a batch.
//
// later, unless it is zero, is the time of an event that the source has yet to send.
// The window then moves there at once, so that the panes can be as wide as they will be.
func (b *Builder) ExpectBacklog(expect bool, later int64) {
	for _, g := range []gatherer{b.gatherer, b.spare} {
		if d, ok := g.(*dated); ok && d.backlog != nil {
			d.busy, d.backlog.Later = expect, later
		}
	}
}

func takesPanes(a sketches.Algorithm) bool { return a.Sliding > 0 && !a.Deletes }

// addBacklog gives the backlog what it can take of e, and returns how many events that is.
// The events must stay in order, so it takes none while the table holds any.
func (d *dated) addBacklog(e *sketches.Events) int {
	if d.backlog == nil || !d.busy || len(d.clocks) > 0 || e.Len() == 0 {
		return 0
	}
	return d.backlog.Add(e, d.now().UnixMilli())
}

// HasBacklog reports whether the builder holds panes.
func (b *Builder) HasBacklog() bool {
	d, ok := b.gatherer.(*dated)
	return ok && d.backlog != nil && d.backlog.Events() > 0
}

// flushBacklog fills the builder's batch with panes, if it holds any.
func (b *Builder) flushBacklog() bool {
	if !b.HasBacklog() {
		return false
	}
	b.gatherer.(*dated).backlog.Flush(&b.batch)
	b.volume.added -= uint64(b.batch.Panes.Weight)
	if b.count -= b.batch.Count; b.count == 0 {
		b.volume = volume{}
	}
	return true
}

func checkPanes(a sketches.Algorithm, c sketches.Config, b *sketches.Batch) error {
	if !takesPanes(a) {
		return errors.New("the batch has panes, which this stream does not take; build it with this stream's settings")
	}
	return panes.Check(c, b)
}

// cutPanes gives every range a part, since each must move its clock.
func cutPanes(b *sketches.Batch, ranges []sketches.Range) [][]byte {
	parts, err := panes.Cut(b, ranges)
	if err != nil {
		panic("edge: Cut of a batch that Check has not passed: " + err.Error())
	}
	part := sketches.Batch{Grouped: b.Grouped, Count: b.Count, Panes: b.Panes}
	if part.Sent = b.Sent; b.Sent == 0 {
		part.Sent = max(b.Arrival, 0)
	}
	for i := range parts {
		part.Panes.Data = parts[i]
		parts[i] = encode(&part)
	}
	return parts
}
