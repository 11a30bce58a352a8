package feed

import (
	"slices"

	"github.com/hhcluster/hhcluster/internal/wire"
	"github.com/hhcluster/hhcluster/sketches"
)

// Receipt sums up the receipts of a feed's streams, by their short names. A record
// counts in several streams, so the feed's numbers are those of records and not
// sums: the most that a stream accepted or missed, and the fewest that one skipped.
func Receipt(streams map[string]wire.Receipt) wire.Receipt {
	all := wire.Receipt{Streams: streams, Skipped: -1}
	for _, r := range streams {
		all.Accepted = max(all.Accepted, r.Accepted)
		all.Missed = sketches.Missed{Late: max(all.Late, r.Late), Future: max(all.Future, r.Future)}
		if all.Skipped < 0 || r.Skipped < all.Skipped {
			all.Skipped = r.Skipped
		}
		all.Warnings = append(all.Warnings, r.Warnings...)
	}
	// Each stream has its own number of late records, and one warning will do.
	for _, r := range streams {
		own := wire.MissedWarnings(r.Missed)
		all.Warnings = slices.DeleteFunc(all.Warnings, func(w string) bool { return slices.Contains(own, w) })
	}
	slices.Sort(all.Warnings)
	all.Warnings = append(slices.Compact(all.Warnings), wire.MissedWarnings(all.Missed)...)
	return all
}
