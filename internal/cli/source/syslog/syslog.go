// Package syslog counts the messages that are sent to a UDP or TCP port.
//
// Syslog has no acknowledgements, so a message is safe only once the cluster has it. Until
// then it waits in a queue of bounded size. When that is full, TCP senders wait and datagrams
// are dropped. What has entered the queue counts once for as long as the process lives.
package syslog

import (
	"bytes"
	"context"
	"errors"
	"fmt"
	"os"
	"sync"
	"time"

	"github.com/hhcluster/hhcluster/internal/cli/source"
	"github.com/hhcluster/hhcluster/internal/input"
)

const (
	// sendEvery is how long messages gather, since each range costs a write to every shard.
	sendEvery = 200 * time.Millisecond
	// reportEvery is how often drops are told while they go on.
	reportEvery = 10 * time.Second
	// drainTimeout is how long a stop waits for the cluster to take the queue.
	drainTimeout = 5 * time.Second
)

// Config says where to listen.
type Config struct {
	Addresses []Address
	// Name is that of the source. By default it is made of the host's and the first address.
	Name string
	// QueueBytes bounds the messages that wait for the cluster.
	QueueBytes int
}

// Run listens until ctx ends, and then delivers what it holds.
func Run(ctx context.Context, r *source.Runner, cfg Config) error {
	q := newQueue(cfg.QueueBytes)
	in, err := listen(cfg.Addresses, q, r.Say)
	if err != nil {
		return err
	}
	if cfg.Name == "" {
		host, _ := os.Hostname() // Without it, only two machines on the same address would clash.
		cfg.Name = "syslog:" + host + ":" + in.names[0]
	}
	sending, stopSending := context.WithCancel(context.WithoutCancel(ctx))
	s := &sender{queue: q}
	var helper sync.WaitGroup
	helper.Go(func() {
		defer stopSending()
		s.watch(ctx, sending, in, r.Say)
	})
	err = r.Run(sending, cfg.Name, "syslog", s.read)
	stopSending()
	helper.Wait()
	if dropped := q.dropped(); dropped.total() > 0 {
		r.Say("warning: in all, this run dropped %v", dropped)
	}
	if left := q.waiting(); left > 0 {
		err = errors.Join(err, fmt.Errorf("%d syslog messages were received but not acknowledged by the cluster, and may not be counted", left))
	}
	return err
}

// sender takes the queue's messages to the cluster, over any number of sessions.
type sender struct {
	queue *queue
	// track's offset counts messages. That of the queue's message n is base+n.
	track uint64
	base  int64
	// recorded is how many drops a session has been told of.
	recorded int64
}

// watch tells of drops, which it must do in an outage too. Once stopping has ended, it
// closes the ports and gives the queue some time to drain.
func (s *sender) watch(stopping, sending context.Context, in *listeners, say func(string, ...any)) {
	var told drops
	var toldAt time.Time
	for tick := time.Tick(sendEvery); stopping.Err() == nil && sending.Err() == nil; {
		select {
		case <-stopping.Done():
		case <-sending.Done():
		case <-tick:
		}
		in.countOverflows()
		if now := s.queue.dropped(); now != told && time.Since(toldAt) >= reportEvery {
			say("warning: dropped %v", now.minus(told))
			told, toldAt = now, time.Now()
		}
	}
	deadline, cancel := context.WithTimeout(sending, drainTimeout)
	defer cancel()
	in.close(deadline)
	for tick := time.Tick(sendEvery / 10); s.queue.waiting() > 0 && deadline.Err() == nil; {
		<-tick
	}
}

func (s *sender) read(ctx context.Context, session *source.Session) error {
	session.SetProven(true) // Anyone can send a message that fits nothing, and none can be read again.
	defer s.record(session)
	next, err := s.resume(session)
	for tick := time.Tick(sendEvery); err == nil; {
		most := session.Limit(s.track, s.base+next) - s.base - next
		text, n, behind := s.queue.peek(next, most, session.Budget())
		session.SetLag(behind)
		if s.record(session); n > 0 {
			to := next + n
			err = session.Send(source.Range{
				Track: s.track, From: s.base + next, To: s.base + to, Messages: n,
				Input: input.Source{Name: "syslog", Reader: bytes.NewReader(text)}, Counted: func() { s.queue.release(to) },
			})
			next = to
		}
		if behind == 0 {
			select {
			case <-ctx.Done():
				return context.Cause(ctx)
			case <-tick:
			}
		}
	}
	return err
}

// resume returns the number of the first message that some shard may lack.
func (s *sender) resume(session *source.Session) (next int64, err error) {
	first, tracks := s.queue.first(), session.Tracks()
	if len(tracks) == 0 {
		s.track, s.base = session.NewID(), -first
		return first, session.Save(source.Track{ID: s.track})
	}
	last := tracks[len(tracks)-1]
	if s.track != last.ID {
		// What an earlier process was sending has gone with it.
		s.track, s.base = last.ID, session.Reached(last.ID)-first
	}
	if err = session.Save(); err == nil && last.Offset < s.base+first {
		err = session.Send(source.Range{Track: s.track, From: last.Offset, To: s.base + first})
	}
	next = max(first, last.Offset-s.base)
	s.queue.release(next)
	return next, err
}

// record adds the latest drops to the source's status.
func (s *sender) record(session *source.Session) {
	if n := s.queue.dropped().total(); n > s.recorded {
		session.CountLost(n - s.recorded)
		s.recorded = n
	}
}
