// Package position is the protocol by which a source, such as a followed file,
// counts each record once. It does no I/O: shards run a [Ledger], and the
// source's holder reads what [Merge] makes of them all.
//
// A source has tracks. A track is a sequence that only grows and has integer
// offsets: the bytes of one file, or the messages of one Kafka partition. The
// holder reads a [Range] of a track, makes one batch of it for each stream, and
// sends the next only when that is acknowledged.
//
// A batch is not atomic across shards, so no single position can be saved after
// it. Each shard keeps its own offset instead, and moves it in the log entry that
// counts its part. It skips a part that ends at or before that offset.
//
// To take a source over, a process raises its epoch on every shard. That fences
// the last holder, and returns the shards' offsets, which can then move no more.
// The new holder reads again from the lowest. It may cut its ranges anywhere, as
// long as none crosses one of those offsets, the stops. Every shard then has
// either all of a range or none, so each record counts once. The same holds when
// the shards come from different moments, as in a backup.
//
// A shard gets no part of a batch that has no key for it, and its offset would
// fall behind. So the holder also marks on every shard, about once a second, how
// far all of them have got. A mark carries the holder's note on the track, which
// tells the next holder how to find it.
package position
