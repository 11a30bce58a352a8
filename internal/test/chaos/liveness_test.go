//go:build linux

package chaos_test

import (
	"context"
	"crypto/rand"
	"errors"
	"fmt"
	"io"
	"net/http"
	"slices"
	"strings"
	"sync"
	"time"

	"github.com/hhcluster/hhcluster/internal/base/sleep"
	"github.com/hhcluster/hhcluster/internal/test/clustertest"
)

// probeStream takes the writes of requireWrites. They have enough keys to reach every shard.
const (
	probeStream = "probe"
	probeKeys   = 1000
)

// requireWrites fails the test unless a write to every shard succeeds in time, through each of those nodes.
func (c *cluster) requireWrites(through []*node) {
	c.t.Helper()
	began := time.Now()
	ctx, cancel := context.WithTimeout(c.t.Context(), *within)
	defer cancel()
	errs := make([]error, len(through))
	var wg sync.WaitGroup
	for i, n := range through {
		wg.Go(func() {
			for id := rand.Text(); ; {
				err := writeProbe(ctx, n.Addr, id)
				if errs[i] == nil || ctx.Err() == nil || err == nil {
					errs[i] = err // The deadline says less than the refusal before it.
				}
				if err == nil || !sleep.For(ctx, 50*time.Millisecond) {
					return
				}
			}
		})
	}
	wg.Wait()
	if err := errors.Join(errs...); err != nil {
		status, _ := clustertest.Status(through[len(through)-1].Addr) // It is only for the message.
		c.t.Fatalf("a majority of each shard is running and connected, but after %v: %v\nthe status has the problems %q and the moves %q", *within, err, status.Problems, status.Moves)
	}
	c.slowest = max(c.slowest, time.Since(began))
}

func writeProbe(ctx context.Context, addr, id string) error {
	var body strings.Builder
	for key := range probeKeys {
		fmt.Fprintln(&body, key)
	}
	req, err := http.NewRequestWithContext(ctx, http.MethodPost, "http://"+addr+"/v1/streams/"+probeStream+"/events?format=lines", strings.NewReader(body.String()))
	if err != nil {
		return err
	}
	req.Header.Set("Idempotency-Key", id)
	resp, err := http.DefaultClient.Do(req)
	if err != nil {
		return err
	}
	defer resp.Body.Close()
	reply, err := io.ReadAll(resp.Body)
	if resp.StatusCode != http.StatusOK {
		return fmt.Errorf("%s says %s: %s", addr, resp.Status, reply)
	}
	return err
}

// requireProblem waits until another node's status blames n, in those words.
func (c *cluster) requireProblem(n *node, words string) {
	c.t.Helper()
	clustertest.Eventually(c.t, func() (err error) {
		for _, witness := range c.without(n) {
			status, _ := clustertest.Status(witness.Addr) // One that is still starting has no problems to show.
			if !status.Healthy && slices.ContainsFunc(status.Problems, func(p string) bool { return strings.Contains(p, n.Addr) && strings.Contains(p, words) }) {
				return nil
			}
			err = fmt.Errorf("the status does not say %q of %s: %q", words, n.Addr, status.Problems)
		}
		return err
	})
}
