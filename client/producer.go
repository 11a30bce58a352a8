package client

import (
	"context"
	"errors"
	"fmt"
	"net/http"
	"sync"

	"github.com/hhcluster/hhcluster/sketches"
)

// Producer takes events one at a time, summarises them in bounded memory and
// sends the summaries in the background. It is safe for concurrent use, and
// must be closed.
//
// A batch is retried for Options.Timeout. If it still fails, nothing more is
// sent, and Add, Flush and Close all return that error.
type Producer struct {
	writer *Writer
	lane   *Lane

	mu    sync.Mutex
	event sketches.Events
	group []byte
}

// NewProducer returns a producer for the stream of that name, which it creates
// with the defaults if there is none. ctx bounds only this call, so that Close
// still delivers while a program shuts down.
func (c *Client) NewProducer(ctx context.Context, stream string, o WriterOptions) (*Producer, error) {
	s, err := c.Stream(ctx, stream)
	if errors.Is(err, ErrNotFound) {
		s, _, err = c.CreateStream(ctx, stream, sketches.Config{})
		if refusal, ok := errors.AsType[*Error](err); ok && refusal.Status == http.StatusConflict {
			s, err = c.Stream(ctx, stream) // Somebody else has just made it.
		}
	}
	if err != nil {
		return nil, err
	}
	w, err := c.NewWriter(context.WithoutCancel(ctx), s, o)
	if err != nil {
		return nil, err
	}
	return &Producer{writer: w, lane: w.NewLane()}, nil
}

// Add adds weight to key's count. It waits only when its summary is full and
// the cluster is behind. An event that the stream cannot take, for a key too
// long or a negative weight, is refused here and does no harm to the rest.
func (p *Producer) Add(key string, weight int64) error {
	if len(key) > sketches.MaxKeyLen {
		return fmt.Errorf("a key of %d bytes is over the limit of %d; count a shorter one", len(key), sketches.MaxKeyLen)
	}
	p.mu.Lock()
	defer p.mu.Unlock()
	return p.add(p.event.Data[:0], key, weight)
}

// AddInGroup is Add for a stream that was created with Config.Grouped.
func (p *Producer) AddInGroup(group, key string, weight int64) error {
	if !p.writer.config.Grouped {
		return errors.New("the stream has no groups; use Add, or create a stream with Config.Grouped")
	}
	if size := len(group) + len(key); size > sketches.MaxKeyLen {
		return fmt.Errorf("a group and key of %d bytes are over the limit of %d; count shorter ones", size, sketches.MaxKeyLen)
	}
	p.mu.Lock()
	defer p.mu.Unlock()
	p.group = sketches.AppendKey(p.group[:0], []byte(group))
	return p.add(sketches.AppendGrouped(p.event.Data[:0], p.group, nil), key, weight)
}

// add sends an event whose stored key begins with prefix. The caller holds p.mu.
func (p *Producer) add(prefix []byte, key string, weight int64) error {
	e := &p.event
	e.Data = sketches.AppendKey(prefix, []byte(key))
	e.Keys = append(e.Keys[:0], sketches.Span{End: uint32(len(e.Data))})
	e.Weights = append(e.Weights[:0], weight)
	return p.lane.Add(e)
}

// Flush returns nil once every event added before the call is on disk.
func (p *Producer) Flush() error { return p.writer.Flush() }

// Close ends the producer, and returns nil once every event is on disk.
func (p *Producer) Close() error { return p.writer.Close() }

// Tally reports on the events sent so far.
func (p *Producer) Tally() Tally { return p.writer.Tally() }
