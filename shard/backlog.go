package shard

import (
	"bytes"
	"context"
	"errors"
	"io/fs"
	"slices"
	"sync"
	"sync/atomic"
	"time"

	"github.com/hhcluster/hhcluster/sketches"
)

const (
	// taskBytes is about what a waiting batch takes besides its part.
	taskBytes = 128
	// maxBacklog is how much of a backlog is kept in memory. Further batches wait
	// on disk, since the apply loop must not. Admit keeps the leader far below it.
	maxBacklog = 8 << 20
)

// backlog is what a stream has accepted and not yet done. A batch that may take
// long goes there, and so does every batch after it, while a goroutine works
// through them in order.
//
// No result shows it. A batch's outcome is known when it is accepted, and
// whatever reads the synopsis waits for the batches before it. So replicas agree,
// however far behind each one is.
type backlog struct {
	mu    sync.Mutex
	tasks []task
	// check is nil unless the goroutine runs. It is ahead of the synopsis by the
	// unfinished batches.
	check func(*sketches.Batch) error
	// unfinished counts the tasks that are no reads, with the one being applied.
	unfinished int
	// bytes is the size of tasks, and admitted that of the writes which Admit has
	// let into the log and which have not returned.
	bytes, admitted int64
	// onDisk is the size of the batches that wait in files. It needs no lock.
	onDisk atomic.Int64
	// changed, if not nil, is closed when any of the above shrinks.
	changed chan struct{}
	// closed means that the stream was freed, and err that a scratch file failed.
	closed bool
	err    error
}

// task is one of three things: an encoded batch, a file of them, or somebody's
// turn to read the synopsis. read is given the backlog's error.
type task struct {
	part  []byte
	file  *overflow
	since time.Time
	read  func(error)
}

func (t *task) size() int64 { return taskBytes + int64(len(t.part)) }

// await unlocks q until it changes or stop is closed.
func (q *backlog) await(stop <-chan struct{}) {
	if q.changed == nil {
		q.changed = make(chan struct{})
	}
	changed := q.changed
	q.mu.Unlock()
	defer q.mu.Lock()
	select {
	case <-changed:
	case <-stop:
	}
}

func (q *backlog) signal() {
	if q.changed != nil {
		close(q.changed)
		q.changed = nil
	}
}

// push and grow need the backlog's lock.
func (st *stream) push(t task) {
	t.since = time.Now()
	st.backlog.tasks = append(st.backlog.tasks, t)
	st.grow(t.size())
}

func (st *stream) grow(bytes int64) {
	st.backlog.bytes += bytes
	st.size.Add(bytes)
}

// accept applies b, whose encoding is part, now or later. It needs writer.
func (s *Shard) accept(st *stream, b *sketches.Batch, part []byte) error {
	if !st.algorithm.Slow {
		return st.apply(b)
	}
	q := &st.backlog
	q.mu.Lock()
	defer q.mu.Unlock()
	if q.check == nil {
		if !st.takesLong(b) {
			// Replicas notice a panic at different entries, so it must not show in
			// an outcome. Admit and Query report it.
			if err := st.apply(b); !errors.Is(err, errBroken) {
				return err
			}
			return nil
		}
		s.startWork(st)
	}
	if err := q.check(b); err != nil {
		return err
	}
	return st.enqueue(part, s.disk)
}

// enqueue needs the backlog's lock. A file takes every batch until its turn comes
// or a reader follows it, so that there are few files.
func (st *stream) enqueue(part []byte, disk sketches.Scratch) error {
	q := &st.backlog
	if n := len(q.tasks); n == 0 || q.tasks[n-1].file == nil {
		if q.bytes < maxBacklog {
			q.unfinished++
			st.push(task{part: bytes.Clone(part)})
			return nil
		}
		file, err := newOverflow(disk)
		if err != nil {
			return err
		}
		q.unfinished++
		st.push(task{file: file})
	}
	q.onDisk.Add(int64(len(part)))
	return q.tasks[len(q.tasks)-1].file.add(part)
}

// retire forgets a task that is done or given up. It needs the backlog's lock.
func (q *backlog) retire(t task) {
	if t.read == nil {
		q.unfinished--
	}
	if t.file != nil {
		t.file.free()
	}
}

// takesLong needs the synopsis to stand still.
func (st *stream) takesLong(b *sketches.Batch) bool {
	slow, ok := st.synopsis.(sketches.Deferrer)
	return ok && slow.TakesLong(b)
}

// startWork needs the backlog's lock, which the goroutine waits for.
func (s *Shard) startWork(st *stream) {
	st.backlog.check = st.synopsis.(sketches.Deferrer).Checker()
	go s.work(st, s.workers.Load())
}

func (s *Shard) work(st *stream, workers *Workers) {
	q := &st.backlog
	q.mu.Lock()
	defer q.mu.Unlock()
	for len(q.tasks) > 0 {
		t, err := q.tasks[0], q.err
		q.tasks[0] = task{}
		q.tasks = q.tasks[1:]
		st.grow(-t.size())
		q.signal()
		q.mu.Unlock()
		switch {
		case t.read != nil:
			t.read(err)
		case err != nil:
		case t.file != nil:
			err = t.file.each(func(part []byte) error {
				if q.onDisk.Add(-int64(len(part))); q.abandoned() {
					return fs.ErrClosed
				}
				return st.applyPart(part, workers)
			})
		default:
			err = st.applyPart(t.part, workers)
		}
		q.mu.Lock()
		if q.err = err; err != nil && !q.closed {
			s.failure.CompareAndSwap(nil, &err)
		}
		q.retire(t)
	}
	if q.tasks, q.check = nil, nil; q.closed {
		st.closeFiles()
	}
	q.signal()
}

// abandoned reports whether the stream was freed, and no reader waits for it.
func (q *backlog) abandoned() bool {
	q.mu.Lock()
	defer q.mu.Unlock()
	return q.closed && len(q.tasks) == 0
}

// applyPart applies a batch that was accepted. An error means that this replica
// now lacks a batch which its peers have.
func (st *stream) applyPart(part []byte, workers *Workers) error {
	b := batches.Get().(*sketches.Batch)
	defer batches.Put(b)
	if err := b.Decode(part, st.config.Seed); err != nil {
		return err
	}
	if st.takesLong(b) {
		leave, _ := workers.enter(context.Background(), lane{stream: st.id})
		defer leave()
	}
	if err := st.apply(b); !errors.Is(err, errBroken) {
		return err
	}
	return nil
}

// lockForRead takes the stream's read lock, once every batch accepted so far has
// been applied.
func (st *stream) lockForRead() error {
	q := &st.backlog
	q.mu.Lock()
	switch {
	case q.closed && st.algorithm.Slow:
		q.mu.Unlock()
		return fs.ErrClosed // It may have given batches up.
	case q.unfinished == 0:
		defer q.mu.Unlock()
		if q.err == nil {
			st.mu.RLock()
		}
		return q.err
	}
	locked := make(chan error, 1)
	st.push(task{read: func(err error) {
		if err == nil {
			st.mu.RLock()
		}
		locked <- err
	}})
	q.mu.Unlock()
	return <-locked
}

// settle waits until the backlog is done. With writer held, the synopsis then
// stands still.
func (st *stream) settle() error {
	q := &st.backlog
	q.mu.Lock()
	defer q.mu.Unlock()
	for q.check != nil {
		q.await(nil)
	}
	return q.err
}

// free gives up the batches that no reader waits for, and closes the files once
// the rest are done. It does not wait for a query, which fails if it still needs
// the files.
func (st *stream) free() {
	q := &st.backlog
	q.mu.Lock()
	defer q.mu.Unlock()
	q.closed = true
	for n := len(q.tasks); n > 0 && q.tasks[n-1].read == nil; n-- {
		st.grow(-q.tasks[n-1].size())
		q.retire(q.tasks[n-1])
		q.tasks = slices.Delete(q.tasks, n-1, n)
	}
	if q.check == nil {
		st.closeFiles()
	}
	q.signal()
}

func (st *stream) closeFiles() {
	if st.files != nil {
		st.files.Close()
	}
}
