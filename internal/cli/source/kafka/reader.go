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

	// The rest belongs to one session.
	session *source.Session
	track   uint64
	next    int64
}

// note is kept with a track, and says where it began.
type note struct {
	Topic  topicID
	Offset int64
}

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
		var began note
		if _, err := binary.Decode(last.Note, binary.LittleEndian, &began); err != nil {
			return fmt.Errorf("the position of %v was not made by --kafka; name another --kafka-group", r.partition)
		}
		if r.track, r.next = last.ID, last.Offset; !began.Topic.differs(r.consumer.ids[r.partition.topic]) {
			if r.session.Reached(last.ID) == began.Offset {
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
	began, _ := binary.Append(nil, binary.LittleEndian, note{r.consumer.ids[r.partition.topic], offset}) // Its size is fixed.
	r.track, r.next = r.session.NewID(), offset
	r.counted.Store(offset)
	return r.session.Save(source.Track{ID: r.track, Offset: offset, Note: began})
}

// fetchError is a failure of Kafka's, as against one of the cluster's.
type fetchError struct{ error }

func (e fetchError) Unwrap() error { return e.error }

// follow counts the messages from r.next on, until something fails.
func (r *reader) follow(ctx context.Context) error {
	ctx, cancel := context.WithCancel(ctx)
	defer cancel()
	cursor, tick := r.consumer.fetcher.open(ctx, r.partition, r.next), time.Tick(watchEvery)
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
	return r.send(start, nil, 0)
}

// count sends what was fetched, in as few ranges as the session allows.
func (r *reader) count(p kgo.FetchPartition) error {
	records := p.Records
	for len(records) > 0 && records[0].Offset < r.next {
		records = records[1:]
	}
	if len(records) > 0 && min(p.LogStartOffset, records[0].Offset) > r.next {
		if err := r.expired(min(p.LogStartOffset, records[0].Offset)); err != nil {
			return err
		}
	}
	for len(records) > 0 {
		limit, budget := r.session.Limit(r.track, r.next), r.session.Budget()
		var text []byte
		to, messages := limit, int64(0) // It stays so if the offsets up to the limit hold no message.
		for ; len(records) > 0 && records[0].Offset < limit && len(text) < budget; records = records[1:] {
			if to = records[0].Offset + 1; !records[0].Attrs.IsControl() {
				text, messages = appendMessage(text, records[0], r.session.Format() == string(format.OTLP)), messages+1
			}
		}
		if err := r.send(to, text, messages); err != nil {
			return err
		}
	}
	return nil
}

// send counts the messages of text, which are all that there are from r.next up to an offset.
func (r *reader) send(to int64, text []byte, messages int64) error {
	next := source.Range{Track: r.track, From: r.next, To: to, Messages: messages, Counted: func() { r.counted.Store(to) }}
	if len(text) > 0 {
		next.Input = input.Source{Name: fmt.Sprintf("%v from offset %d", r.partition, r.next), Reader: bytes.NewReader(text)}
	}
	r.next = to
	return r.session.Send(next)
}
