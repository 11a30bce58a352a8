package httpapi

import (
	"net/http"
	"net/url"
	"runtime"
	"strings"
	"time"

	"github.com/hhcluster/hhcluster/internal/auth"
	"github.com/hhcluster/hhcluster/internal/base/bytesize"
	"github.com/hhcluster/hhcluster/internal/cluster/admission"
	"github.com/hhcluster/hhcluster/internal/wire"
	"github.com/hhcluster/hhcluster/merge"
	"github.com/hhcluster/hhcluster/rpc"
)

const (
	// patience is how long a request waits for its turn: a burst is served, and
	// only lasting overload is refused.
	patience = 5 * time.Second
	// manyRows is where a query starts to count as large.
	manyRows = 1000
	// rowBytes is about what a row takes in JSON beside its key.
	rowBytes = 80
)

// queues bound the work whose memory is not known before it is done.
type queues struct {
	queries, large, reports, parsing *admission.Gate
}

func newQueues(maxQueries int) queues {
	gate := func(places int, reason, what, lift string) *admission.Gate {
		return admission.NewGate(places, patience, admission.Refuse(reason, rpc.Overloaded,
			"this node is busy with as many %s as it takes at once, %d; try again in a moment, or raise %s", what, places, lift))
	}
	return queues{
		queries: gate(maxQueries, "queries", "queries", "--max-queries"),
		large:   gate(max(1, maxQueries/16), "queries", "large queries", "--max-queries, of which they get a sixteenth"),
		reports: gate(maxQueries, "queries", "lists, reports and scrapes", "--max-queries"),
		parsing: gate(4*runtime.GOMAXPROCS(0), "parsing", "large or compressed bodies", "GOMAXPROCS"),
	}
}

// queued makes a route that reads wait for its turn. The turn lasts until the
// reply is written, since the answer is held until then. Each kind has its own
// queue, so that large queries hold up no small ones, and neither the status.
func (s *server) queued(r route) route {
	if r.scope != auth.Read {
		return r
	}
	handle, isQuery := r.handle, strings.HasPrefix(r.path, "/v1/streams/{name}/")
	isRules := strings.HasSuffix(r.path, "/rules")
	r.handle = func(w http.ResponseWriter, r *http.Request) error {
		gate := s.queues.reports
		if isQuery {
			if gate = s.queues.queries; isRules || isLarge(r.URL.Query()) {
				gate = s.queues.large
			}
		}
		if err := gate.Enter(r.Context()); err != nil {
			return err
		}
		defer gate.Leave()
		return handle(w, r)
	}
	return r
}

// isLarge reports whether a query may give many rows.
func isLarge(values url.Values) bool {
	q, err := wire.DecodeQuery(values)
	if err != nil || len(q.Keys) > 0 || q.Support.Of(manyRows*1e6) >= 1e6 {
		return false
	}
	return q.Limit() == 0 || q.Limit() > manyRows
}

// checkSize refuses an answer before it is copied into JSON.
func (s *server) checkSize(a merge.Answer) error {
	var size int64
	for i := range a.Items {
		item := &a.Items[i]
		size += int64(rowBytes + len(item.Key)*(1+min(len(item.Parts), 1)) + len(item.KeyBase64))
	}
	if size > s.maxAnswer {
		return admission.Refuse("answer", rpc.TooLarge, "the answer has %d rows and about %v, over the node's --max-answer of %v; ask for fewer with -k (k=)",
			len(a.Items), bytesize.Size(size), bytesize.Size(s.maxAnswer))
	}
	return nil
}
