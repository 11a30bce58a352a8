package client

import (
	"net/http"
	"sync"

	"github.com/hhcluster/hhcluster/sketches"
	"github.com/hhcluster/hhcluster/sketches/edge"
)

// Lane is one way into a Writer. It is safe for concurrent use. Where a window
// depends on their order, one lane's events reach it in the order of Add.
type Lane struct {
	pipeline *pipeline
	job      *Job
	number   int

	mu      sync.Mutex
	builder *edge.Builder // nil once the writer has ended
	sent    int
}

// Add takes all of the events or, with an error, none. It keeps no reference
// to e, and waits while the cluster is behind. Keys are in their stored form:
// see sketches.AppendKey.
func (l *Lane) Add(e *sketches.Events) error {
	l.mu.Lock()
	defer l.mu.Unlock()
	if l.builder == nil {
		return errClosed
	}
	if l.builder.Full() || !l.builder.Takes(e) || l.job != nil && l.builder.Count() >= jobBatchEvents {
		l.send()
	}
	if err := l.pipeline.failure(); err != nil {
		return err
	}
	return l.builder.Add(e)
}

func (l *Lane) send() {
	if l.builder != nil && l.builder.Count() > 0 {
		var name http.Header
		if l.sent++; l.job != nil {
			name = l.job.batchHeader(l.number, l.sent)
		}
		l.pipeline.send(l.builder.Flush(), name)
	}
}
