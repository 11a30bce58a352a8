package source

import (
	"context"
	"errors"
	"fmt"
	"testing"
	"time"

	"github.com/hhcluster/hhcluster/client"
	"github.com/hhcluster/hhcluster/internal/input"
)

// A feed that shares no stream with the last is another one, and has no positions.
func TestADropEndsTheRun(t *testing.T) {
	t.Parallel()
	for name, c := range map[string]struct {
		after   []client.Stream
		dropped bool
	}{
		"dropped":            {nil, true},
		"made anew":          {[]client.Stream{{ID: 3}, {ID: 4}}, true},
		"one stream changed": {[]client.Stream{{ID: 2}, {ID: 3}}, false},
	} {
		streams := []client.Stream{{ID: 1}, {ID: 2}}
		r := NewRunner(Config{Say: t.Logf, Find: func(context.Context, bool) (*Target, error) {
			if streams == nil {
				return nil, fmt.Errorf("site: %w", client.ErrNotFound)
			}
			return &Target{IsFeed: true, Streams: streams, Specs: make([]input.Spec, len(streams))}, nil
		}})
		ctx, cancel := context.WithTimeout(t.Context(), 10*time.Second)
		find := func() error {
			_, err := r.find(ctx, true)
			return err
		}
		if err := r.persist(ctx, find); err != nil {
			t.Fatal(err)
		}
		streams = c.after
		if err := r.persist(ctx, find); errors.Is(err, client.ErrNotFound) != c.dropped || ctx.Err() != nil {
			t.Errorf("%s: got %v, and the wait ended with %v", name, err, ctx.Err())
		}
		cancel()
	}
}
