package iceberg

import (
	"context"
	"sync"

	"github.com/hhcluster/hhcluster/sketches"
	"github.com/hhcluster/hhcluster/sketches/concise"
)

// OnePass reads the input once and keeps no copy of it. Only the part of the
// sample that outgrows memory goes to disk.
func (q Search) OnePass(ctx context.Context) error {
	r := q.start()
	defer r.files.Close()
	plan := r.plans.halved(0)
	sample := concise.NewSample(r.Config.Seed, r.Config.Memory/2, sketches.Home{Scratch: r.files})

	// Each worker has its own coins, so the answer does not depend on who came first.
	type drawer struct {
		coins  concise.Coins
		points []int64
	}
	drawers := make([]drawer, r.workers)
	for i := range drawers {
		drawers[i].coins = r.coins(0, i)
	}
	var mu sync.Mutex
	err := r.gather(ctx, func(worker int, b *sketches.Batch) error {
		d := drawers[worker]
		d.points = d.points[:0]
		for i := range b.Len() {
			d.points = append(d.points, plan.Draw(b.Weight(i), &d.coins))
		}
		drawers[worker] = d
		mu.Lock()
		defer mu.Unlock()
		for i, points := range d.points {
			if points == 0 {
				continue
			}
			if err := sample.Add(b.Key(i), b.Hashes[i], points); err != nil {
				return err
			}
		}
		return nil
	})
	if err != nil {
		return err
	}
	rep := r.newReport()
	judge := rep.judges[0]
	judge.use(0)
	if err := sample.Each(func(key []byte, _ uint64, points int64) error { return judge.offer(key, points) }); err != nil {
		return err
	}
	sample.Close()
	return rep.show(ctx, 1)
}
