package table

// Lightest finds the rise of the floor, at least 1, that leaves fewer than keep
// entries of a table that has at least that many. It appends the hashes and the
// weights of the entries that Raise would then drop.
func (t *Table) Lightest(keep int, hashes []uint64, weights []int64) (rise int64, _ []uint64, _ []int64) {
	rise = max(1, t.Ranked(keep))
	for i := range t.entries {
		if e := &t.entries[i]; e.Surplus() <= rise {
			hashes, weights = append(hashes, e.Hash), append(weights, e.Weight)
		}
	}
	return rise, hashes, weights
}
