package sketches

// Batch is a summary of some events, and the only thing a synopsis applies.
// Its entries are keys with weights; an entry may stand for many events.
//
// When Floor is zero the weights are exact. Otherwise entry i weighed between
// Weight(i) and Weight(i)+Slack[i], and a key with no entry at most Floor.
type Batch struct {
	Events
	// Hashes has Hash(key, seed) for each entry. It is not sent.
	Hashes []uint64
	// Grouped marks a batch whose keys are those of AppendGrouped. Its Hashes, and so
	// its slots, are those of the groups.
	Grouped bool
	// Slack is empty, when all of it is zero, or as long as Keys.
	Slack []int64
	Floor int64
	// Spilled marks a batch that has a Floor although its algorithm's Shape is
	// Summed. The weight that no entry has is then at least Floor/ε.
	Spilled bool
	// Cells is hCount's table of that weight, row after row. Of a batch's parts,
	// only the one with its first total has them.
	Cells []int64
	// Repeats is as long as Clocks, and says how many events each entry stands
	// for.
	Repeats []int64
	// Totals has the exact net weight of each slot that saw an event, in
	// slot order.
	Totals []SlotTotal
	// Count is the number of events in the whole batch. A part keeps the
	// count of the batch that it was cut from.
	Count int64
	// Baskets is zero except in one shard's part of a batch whose Shape is
	// Baskets. There it is the weight of the whole batch. A basket belongs to no
	// one slot, so such a part has no Totals.
	Baskets int64
	// Panes stands in place of the entries, in a batch that sums up an old log for a time window.
	Panes Panes
	Context
	// Arrival is when the batch was applied, in Unix milliseconds. It is not
	// sent: whoever applies the batch sets it.
	Arrival int64
	// Missed is not sent either: a time window sets it as it applies the batch.
	Missed Missed
}

// Panes is dated events that their sender has added up by stretches of time.
type Panes struct {
	// Data is in the form that time windows keep to themselves.
	Data []byte
	// Head is a time that the sender's events have reached, and Weight that of the whole batch.
	Head, Weight int64
	// Seed is the one that the keys are hashed with. It is not sent.
	Seed uint64
}

// HasPanes reports whether b's events are in its Panes.
func (b *Batch) HasPanes() bool { return len(b.Panes.Data) > 0 }

// SlotTotal is the net weight of one slot.
type SlotTotal struct {
	Slot   int
	Weight int64
}

// SpilledWeight is the weight that is in b's totals and in none of its entries.
func (b *Batch) SpilledWeight() (weight int64) {
	for _, t := range b.Totals {
		weight += t.Weight
	}
	for i := range b.Len() {
		weight -= b.Weight(i)
	}
	return weight
}

// Reset empties b and keeps its memory.
func (b *Batch) Reset() {
	b.Events.Reset()
	context := Context{Marks: b.Marks[:0], Others: b.Others[:0]}
	*b = Batch{Context: context, Panes: Panes{Data: b.Panes.Data[:0]}, Events: b.Events, Hashes: b.Hashes[:0], Slack: b.Slack[:0], Cells: b.Cells[:0], Repeats: b.Repeats[:0], Totals: b.Totals[:0]}
}
