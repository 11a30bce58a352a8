package admission

import (
	"fmt"
	"maps"
	"slices"
	"sync"
	"time"

	"github.com/hhcluster/hhcluster/rpc"
)

const (
	// Refusals are lasting once they have gone on for lastingFor. A shorter burst is
	// ordinary push-back, which clients absorb by retrying.
	lastingFor = 5 * time.Second
	// quietFor ends a run of refusals. It outlasts one wait at a Gate and the pause before a retry.
	quietFor = queueTimeout + 2*time.Second
)

// Overloads notices when a node keeps refusing requests because it is too busy.
// The zero value is ready to use.
type Overloads struct {
	mu   sync.Mutex
	runs map[string]refusalRun
}

// refusalRun is the refusals for one reason since the last quiet time.
type refusalRun struct {
	first, last time.Time
	count       int
	latest      error
}

// Note records err if it says that the node is too busy.
func (o *Overloads) Note(err error) {
	reason := Reason(err)
	if rpc.CodeOf(err) != rpc.Overloaded && reason != "connections" {
		return
	}
	o.mu.Lock()
	defer o.mu.Unlock()
	if o.runs == nil {
		o.runs = map[string]refusalRun{}
	}
	run, now := o.runs[reason], time.Now()
	if now.Sub(run.last) > quietFor {
		run = refusalRun{first: now}
	}
	run.last, run.count, run.latest = now, run.count+1, err
	o.runs[reason] = run
}

// Problems describes each lasting run by its latest refusal, which says what to do.
func (o *Overloads) Problems() (problems []string) {
	o.mu.Lock()
	defer o.mu.Unlock()
	for _, reason := range slices.Sorted(maps.Keys(o.runs)) {
		if run := o.runs[reason]; run.count > 2 && run.last.Sub(run.first) >= lastingFor && time.Since(run.last) <= quietFor {
			problems = append(problems, fmt.Sprintf("it has refused %d requests in the last %v: %v", run.count, time.Since(run.first).Round(time.Second), run.latest))
		}
	}
	return problems
}
