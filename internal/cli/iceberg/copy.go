package iceberg

import (
	"context"
	"slices"

	"github.com/hhcluster/hhcluster/sketches"
)

// Sort reads the input once, into parts of a scratch copy that holds only keys
// and weights. Further passes read that copy.
func (q Search) Sort(ctx context.Context) error {
	r := q.start()
	defer r.files.Close()
	copied := &spool{disk: r.files, blockLen: min(max(r.share()/r.fanout(), minBlock), maxBlock)}
	dealers := make([]*dealer, r.workers)
	for i := range dealers {
		dealers[i] = newDealer(copied, r.fanout())
	}
	answered, err := r.firstPass(ctx, func(worker int, b *sketches.Batch) error {
		for i, hash := range b.Hashes {
			if err := dealers[worker].add(b.Key(i), hash, b.Weight(i)); err != nil {
				return err
			}
		}
		return nil
	})
	if err != nil {
		return err
	}
	parts, err := r.collect(dealers...)
	if err != nil {
		return err
	}
	return r.finish(ctx, parts, answered)
}

// dealer writes events to a tape for each part.
type dealer struct {
	hands  []hand
	record []byte
}

type hand struct {
	tapeWriter
	cost int64
}

func newDealer(s *spool, parts int) *dealer {
	return &dealer{hands: slices.Repeat([]hand{{tapeWriter: tapeWriter{spool: s}}}, parts), record: make([]byte, 0, maxRecord)}
}

func (d *dealer) add(key []byte, hash uint64, weight int64) error {
	h := &d.hands[deal(hash, len(d.hands))]
	h.cost += tallyCost + int64(len(key))
	return h.append(appendRecord(d.record, key, weight))
}

// collect ends the tapes of dealers that dealt alike, and makes parts of them.
func (r *run) collect(dealers ...*dealer) ([]part, error) {
	parts := make([]part, len(dealers[0].hands))
	for i := range parts {
		b := &bucket{run: r, spool: dealers[0].hands[i].spool}
		for _, d := range dealers {
			t, err := d.hands[i].close()
			if err != nil {
				return nil, err
			}
			b.tapes, b.cost = append(b.tapes, t), b.cost+d.hands[i].cost
		}
		parts[i] = b
	}
	return parts, nil
}

// bucket is a part of the scratch copy.
type bucket struct {
	run   *run
	spool *spool
	tapes []tape
	cost  int64
}

func (b *bucket) each(_ context.Context, r *tapeReader, visit func(key []byte, weight int64) error) error {
	for _, t := range b.tapes {
		for r.open(b.spool, t); r.more(); {
			if err := visit(r.key(), r.number()); err != nil {
				return err
			}
		}
		if r.err != nil {
			return r.err
		}
	}
	return nil
}

func (b *bucket) split(ctx context.Context, level int) ([]part, error) {
	d := newDealer(b.spool, b.run.fanoutFor(b.cost))
	err := b.each(ctx, new(tapeReader), func(key []byte, weight int64) error {
		return d.add(key, b.run.hashAt(level, key), weight)
	})
	if err != nil {
		return nil, err
	}
	return b.run.collect(d)
}
