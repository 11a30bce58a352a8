package source

import (
	"sync"
	"time"
)

const (
	// quietRetries is longer than a failover, which needs no mention.
	quietRetries = 5 * time.Second
	// remindEvery is how often a lasting trouble is mentioned.
	remindEvery = time.Minute
	// maxWarnings is how many warnings about records are shown in that time.
	maxWarnings = 5
)

// voice tells the user of troubles, without filling a log that runs for years.
type voice struct {
	say func(format string, args ...any)

	mu sync.Mutex
	// since is when the present outage was first mentioned, and told when it last was.
	since, told time.Time
	// warned has the warnings that were shown since period began.
	warned map[string]bool
	period time.Time
}

func (v *voice) waiting(cause error) {
	v.mu.Lock()
	defer v.mu.Unlock()
	if time.Since(v.told) < remindEvery && (!v.since.IsZero() || time.Since(v.told) < quietRetries) {
		return
	}
	if v.told = time.Now(); v.since.IsZero() {
		v.since = v.told
	}
	v.say("waiting for the cluster, for as long as it takes: %v", cause)
}

func (v *voice) answered() {
	v.mu.Lock()
	defer v.mu.Unlock()
	if !v.since.IsZero() {
		v.say("the cluster answers, after a wait of %v", time.Since(v.since).Round(time.Second))
		v.since = time.Time{}
	}
}

func (v *voice) warn(warning string) {
	v.mu.Lock()
	defer v.mu.Unlock()
	if time.Since(v.period) >= remindEvery {
		v.warned, v.period = map[string]bool{}, time.Now()
	}
	if len(v.warned) < maxWarnings && !v.warned[warning] {
		v.warned[warning] = true
		v.say("warning: %s", warning)
	}
}
