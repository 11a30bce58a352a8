package kafka

import (
	"bytes"
	"context"
	"encoding/binary"
	"errors"
	"fmt"
	"sync/atomic"
	"time"

	"github.com/twmb/franz-go/pkg/kerr"
	"github.com/twmb/franz-go/pkg/kgo"

	"github.com/hhcluster/hhcluster/internal/base/sleep"
	"github.com/hhcluster/hhcluster/internal/cli/source"
	"github.com/hhcluster/hhcluster/internal/input"
	"github.com/hhcluster/hhcluster/internal/input/format"
)

// reader counts one partition, for as long as the group assigns it to this process.
type reader struct {
	consumer  *consumer
	partition partition
	stop      context.CancelFunc
	done      chan struct{}
	// end is where the partition was last seen to end. counted is how far the cluster has
	// got, and committed how far Kafka has been told.
	end, counted, committed atomic.Int64

	// repeated is the end of the last range that was read again in one piece. That is tried
	// only once, since after a restore the piece may make too large a batch.
	repeated int64

	// The rest belongs to one session.
	session *source.Session
	track   uint64
	note    note
	next    int64
	// held is the messages from next on that have been fetched and not sent.
	held batch
}

// batch is the messages below an offset, as text.
type batch struct {
	text         []byte
	messages, to int64
}

// note is kept with a track.
type note struct {
	Topic topicID
	// Offset is where the track began.
	Offset int64
	// Epoch is noEpoch, or a leader epoch that no counted message's exceeds. So if that
	// epoch ends below the position, the brokers have lost messages that were counted.
	Epoch int32
}

const noEpoch = -1

func (r *reader) run(ctx context.Context) error {
	c := r.consumer
	name := fmt.Sprintf("kafka:%s:%s:%d", c.Group, r.partition.topic, r.partition.number)
	for {
		err := c.runner.Run(ctx, name, "kafka", r.read)
		if !errors.Is(err, source.ErrTakenOver) {
			return err
		}
		// Either this process has lost the partition and is about to hear of it, or the other has.
		c.runner.Say("another consumer has taken %v over; asking the group whose it is", r.partition)
		if !sleep.For(ctx, 3*heartbeatEvery) {
			return nil
		}
	}
}

func (r *reader) read(ctx context.Context, s *source.Session) error {
	r.session, r.track = s, 0
	err := r.resume(ctx)
	for err == nil {
		err = r.recover(ctx, r.follow(ctx))
	}
	return err
}

// resume finds where the partition's last reader stopped.
func (r *reader) resume(ctx context.Context) error {
	tracks := r.session.Tracks()
	if len(tracks) > 0 {
		last := tracks[len(tracks)-1]
		if _, err := binary.Decode(last.Note, binary.LittleEndian, &r.note); err != nil {
			return fmt.Errorf("the position of %v was not made by --kafka; name another --kafka-group", r.partition)
		}
		if r.track, r.next = last.ID, last.Offset; !r.note.Topic.differs(r.consumer.ids[r.partition.topic]) {
			if r.session.Reached(last.ID) == r.note.Offset {
				r.session.SetProven(false) // An offset above zero is no sign that anything was counted.
			}
			r.counted.Store(r.next)
			return r.session.Save()
		}
		// It may be this process that is behind, and the topic must not be read from its start twice.
		ids, err := r.consumer.brokers.awaitTopics(ctx, []string{r.partition.topic})
		if err != nil {
			return err
		} else if r.replacedBy(ids[r.partition.topic]) {
			return errReplaced
		}
		r.session.Lose(0, "the topic of %v was deleted and made anew; whatever it had from offset %d on is not counted, and the new one is read from its start", r.partition, r.next)
	}
	start, err := r.consumer.brokers.awaitOffset(ctx, earliest, r.partition)
	if err != nil {
		return err
	}
	return r.beginTrack(start)
}

func (r *reader) replacedBy(id topicID) bool { return id.differs(r.consumer.ids[r.partition.topic]) }

// beginTrack counts from an offset whatever was counted before, since a track can only go forward.
func (r *reader) beginTrack(offset int64) error {
	if r.track != 0 {
		r.session.Retire(r.track)
	}
	r.track, r.next, r.note = r.session.NewID(), offset, note{Topic: r.consumer.ids[r.partition.topic], Offset: offset}
	r.repeated = 0
	r.counted.Store(offset)
	return r.saveEpoch(noEpoch)
}

// saveEpoch must return before the position passes the end of the epoch that was saved last.
func (r *reader) saveEpoch(epoch int32) error {
	r.note.Epoch = epoch
	text, _ := binary.Append(nil, binary.LittleEndian, r.note) // Its size is fixed.
	return r.session.Save(source.Track{ID: r.track, Offset: r.next, Note: text})
}

// fetchError is a failure of Kafka's, as against one of the cluster's.
type fetchError struct{ error }

func (e fetchError) Unwrap() error { return e.error }

// follow counts the messages from r.next on, until something fails.
func (r *reader) follow(ctx context.Context) error {
	ctx, cancel := context.WithCancel(ctx)
	defer cancel()
	r.held = batch{}
	cursor, tick := r.consumer.fetcher.open(ctx, r.partition, kgo.NewOffset().At(r.next).WithEpoch(r.note.Epoch)), time.Tick(watchEvery)
	for {
		r.session.SetLag(r.end.Load() - r.next)
		select {
		case <-ctx.Done():
			return context.Cause(ctx)
		case <-tick:
		case p := <-cursor.fetched:
			if r.replacedBy(p.topic) {
				return errReplaced
			} else if err := r.count(p.FetchPartition); err != nil {
				return err
			} else if p.Err != nil {
				return fetchError{p.Err}
			}
		}
	}
}

// recover returns nil if the reading can go on after err, from r.next.
func (r *reader) recover(ctx context.Context, err error) error {
	const truncated = "the brokers have lost the end of %v; it is read on from offset %d, and messages that took the place of counted ones may be missed"
	brokers := r.consumer.brokers
	if loss, ok := errors.AsType[*kgo.ErrDataLoss](err); ok && loss.ResetTo < r.next {
		r.session.Lose(0, truncated, r.partition, loss.ResetTo)
		return r.beginTrack(loss.ResetTo)
	}
	switch {
	case !errors.As(err, new(fetchError)):
		return err
	case isRefusal(err):
		return fmt.Errorf("%v: %w", r.partition, explain(err))
	case errors.Is(err, kerr.OffsetOutOfRange):
		start, err := brokers.awaitOffset(ctx, earliest, r.partition)
		if err != nil {
			return err
		} else if start > r.next {
			return r.expired(start)
		}
		// Not committedEnd: a transaction whose marker was lost is open again, but has been counted.
		end, err := brokers.awaitOffset(ctx, latest, r.partition)
		if err != nil {
			return err
		} else if end < r.next {
			r.session.Lose(0, truncated, r.partition, end)
			return r.beginTrack(end)
		}
	}
	brokers.trouble(fmt.Errorf("%v: %w", r.partition, err))
	sleep.For(ctx, watchEvery)
	return context.Cause(ctx)
}

// expired passes the offsets below start, which Kafka no longer has.
func (r *reader) expired(start int64) error {
	r.session.Lose(start-r.next, "Kafka's retention has deleted the offsets %d to %d of %v, which were not counted", r.next, start-1, r.partition)
	if err := r.saveEpoch(noEpoch); err != nil {
		return err
	}
	r.held = batch{to: start}
	return r.send()
}

// count sends what was fetched, in as few ranges as the session allows.
func (r *reader) count(p kgo.FetchPartition) error {
	records, from := p.Records, max(r.next, r.held.to)
	for len(records) > 0 && records[0].Offset < from {
		records = records[1:]
	}
	if len(records) == 0 {
		return nil
	}
	if start := min(p.LogStartOffset, records[0].Offset); start > from {
		if err := r.send(); err != nil {
			return err
		} else if err := r.expired(start); err != nil {
			return err
		}
	}
	// A broker that is too old for topic ids may not tell a consumer where an epoch ends.
	if epoch := records[len(records)-1].LeaderEpoch; epoch > r.note.Epoch && r.consumer.ids[r.partition.topic] != (topicID{}) {
		if err := r.saveEpoch(epoch); err != nil {
			return err
		}
	}
	for b := &r.held; len(records) > 0; {
		limit, budget := r.session.Limit(r.track, r.next), r.session.Budget()
		// The format is detected for each range. So one that some shards already have is put
		// together as it was, however it is fetched, or the other shards could get other keys.
		again := limit > r.repeated && limit <= p.HighWatermark
		if again {
			budget = source.MaxBudget
		}
		for ; len(records) > 0 && records[0].Offset < limit && len(b.text) < budget; records = records[1:] {
			if b.to = records[0].Offset + 1; !records[0].Attrs.IsControl() {
				b.text, b.messages = appendMessage(b.text, records[0], r.session.Format() == string(format.OTLP)), b.messages+1
			}
		}
		if len(records) > 0 && records[0].Offset >= limit {
			b.to = limit // The offsets up to there may hold no message.
		}
		if again {
			if b.to < limit && len(b.text) < budget {
				return nil
			}
			r.repeated = limit
		}
		if err := r.send(); err != nil {
			return err
		}
	}
	return nil
}

// send counts what is held, if anything is.
func (r *reader) send() error {
	b := r.held
	if r.held = (batch{}); b.to <= r.next {
		return nil
	}
	next := source.Range{Track: r.track, From: r.next, To: b.to, Messages: b.messages, Counted: func() { r.counted.Store(b.to) }}
	if len(b.text) > 0 {
		next.Input = input.Source{Name: fmt.Sprintf("%v from offset %d", r.partition, r.next), Reader: bytes.NewReader(b.text)}
	}
	r.next = b.to
	return r.session.Send(next)
}
