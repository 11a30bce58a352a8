package control

import (
	"log/slog"
	"sync"

	"github.com/hhcluster/hhcluster/internal/cluster/replica"
	"github.com/hhcluster/hhcluster/raftlog"
)

// maxJobs bounds the copying that one node does at once, which leaves the disk
// and the network to ingest.
const maxJobs = 8

// jobs runs slow work on groups in the background, one job to a group.
type jobs struct {
	logger  *slog.Logger
	wg      sync.WaitGroup
	mu      sync.Mutex
	running map[raftlog.GroupID]bool
}

func newJobs(logger *slog.Logger) *jobs {
	return &jobs{logger: logger, running: map[raftlog.GroupID]bool{}}
}

// try starts a job if there is room. A later pass asks again for what did not
// start, or failed.
func (j *jobs) try(g raftlog.GroupID, job func() error) {
	j.mu.Lock()
	defer j.mu.Unlock()
	if j.running[g] || len(j.running) >= maxJobs {
		return
	}
	j.running[g] = true
	j.wg.Go(func() {
		if err := job(); err != nil {
			j.logger.Debug("a step will be tried again", "group", replica.Name(g), "error", err)
		}
		j.mu.Lock()
		defer j.mu.Unlock()
		delete(j.running, g)
	})
}

func (j *jobs) wait() { j.wg.Wait() }
