package main

import (
	"errors"
	"fmt"
	"os/exec"
	"slices"
	"strings"
	"syscall"
	"time"

	"github.com/hhcluster/hhcluster/sketches"
)

// followTarget is the least share of a plain ingest's speed at which --follow must catch up.
const followTarget = 0.5

func (b *bench) follow() error {
	heading("A backlog", "Workload", "Flags", "ingest, seconds", "ingest --follow, seconds", "Share of the speed", "Top 100")
	var missed []error
	err := b.withCluster(3, 8, func(c *cluster) error {
		for _, kind := range []string{"skewed", "flat", "access"} {
			w, err := b.workload(kind)
			if err != nil {
				return err
			}
			plain, err := c.median(func() (usage, error) {
				u, err := c.fillBy(w.field, "trial", w, 1)
				return u, errors.Join(err, c.client.DropStream(c.ctx, "trial"))
			})
			if err != nil {
				return err
			}
			followed, err := c.median(func() (usage, error) {
				u, err := c.catchUp(w.field, "trial", "trial", w)
				return u, errors.Join(err, c.client.DropStream(c.ctx, "trial"))
			})
			if err != nil {
				return err
			}
			share := plain.Wall.Seconds() / followed.Wall.Seconds()
			row(kind, strings.Join(w.field, " "), seconds(plain.Wall), seconds(followed.Wall), figure(share), string(followed.Output))
			if share < followTarget {
				missed = append(missed, fmt.Errorf("%s: the target is a share of %v", kind, followTarget))
			}
		}
		return nil
	})
	return errors.Join(append(missed, err)...)
}

// catchUp times a follower of a new stream or feed, from its start until a query of
// stream shows all of the workload.
func (c *cluster) catchUp(read []string, target, stream string, w *workload) (u usage, _ error) {
	create := []string{"create", target}
	if target != stream {
		create = append(create, read...)
	}
	if _, err := c.ctl(create...); err != nil {
		return u, err
	}
	args := slices.Concat(c.hhctl("ingest", target, "--follow", w.path, "--addr", strings.Join(c.addrs(), ",")), read)
	cmd, start, ended := exec.CommandContext(c.ctx, args[0], args[1:]...), time.Now(), make(chan error, 1)
	if err := cmd.Start(); err != nil {
		return u, err
	}
	go func() { ended <- cmd.Wait() }()
	var err error
	for total := int64(0); err == nil && total < w.total && len(ended) == 0; u.Wall = time.Since(start) {
		time.Sleep(20 * time.Millisecond)
		answer, topErr := c.client.Top(c.ctx, stream, sketches.Query{K: 1})
		total, err = answer.Total, topErr
	}
	_ = cmd.Process.Signal(syscall.SIGTERM) // If it has ended, Wait says why.
	if err = errors.Join(err, <-ended); err != nil {
		return u, err
	}
	verdict, err := c.judge(stream, w, 1)
	u.Output = []byte(verdict)
	return u, err
}
