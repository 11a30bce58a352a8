package httpapi

import (
	"net/http"
	"slices"
	"strings"

	"github.com/hhcluster/hhcluster/internal/auth"
	"github.com/hhcluster/hhcluster/rpc"
)

// handler either writes a reply or returns an error.
type handler func(http.ResponseWriter, *http.Request) error

// route is one method of one path, and the scope that a caller needs for it.
type route struct {
	method, path string
	scope        auth.Scope
	class        class
	handle       handler
}

// class says whether a route is served on a connection over --max-connections.
type class uint8

const (
	// ordinary routes are refused there.
	ordinary class = iota
	// probe routes are served, or monitors would take a busy node for a dead one.
	probe
)

// These say what {name} is, to a handler that serves both.
const ofStream, ofFeed = false, true

// routes is the whole API. Its rows have no field names, so that none can leave
// out its scope.
func (s *server) routes() []route {
	return []route{
		{"GET", "/v1/streams", auth.Read, ordinary, s.report(s.listStreams)},
		{"GET", "/v1/streams/{name}", auth.Read, ordinary, s.report(s.getStream)},
		{"PUT", "/v1/streams/{name}", auth.Write, ordinary, s.putStream},
		{"DELETE", "/v1/streams/{name}", auth.Admin, ordinary, s.dropStream},
		{"POST", "/v1/streams/{name}/events", auth.Write, ordinary, s.events(ofStream)},
		{"POST", "/v1/streams/{name}/v1/logs", auth.Write, ordinary, s.logs(ofStream)},
		{"POST", "/v1/streams/{name}/reset", auth.Admin, ordinary, s.reset(ofStream)},
		{"POST", "/v1/streams/{name}/jobs", auth.Write, ordinary, s.postJob},
		{"GET", "/v1/streams/{name}/top", auth.Read, ordinary, s.top},
		{"GET", "/v1/streams/{name}/count", auth.Read, ordinary, s.count},
		{"GET", "/v1/streams/{name}/series", auth.Read, ordinary, s.series},
		{"GET", "/v1/streams/{name}/rules", auth.Read, ordinary, s.rules},
		{"GET", "/v1/sources", auth.Read, ordinary, s.report(s.listSources)},
		{"POST", "/v1/sources", auth.Write, ordinary, s.postSource},

		{"GET", "/v1/feeds", auth.Read, ordinary, s.report(s.listFeeds)},
		{"GET", "/v1/feeds/{name}", auth.Read, ordinary, s.report(s.getFeed)},
		{"PUT", "/v1/feeds/{name}", auth.Write, ordinary, s.putFeed},
		{"DELETE", "/v1/feeds/{name}", auth.Admin, ordinary, s.dropFeed},
		{"POST", "/v1/feeds/{name}/events", auth.Write, ordinary, s.events(ofFeed)},
		{"POST", "/v1/feeds/{name}/v1/logs", auth.Write, ordinary, s.logs(ofFeed)},
		{"POST", "/v1/feeds/{name}/reset", auth.Admin, ordinary, s.reset(ofFeed)},

		{"GET", "/v1/status", auth.Read, ordinary, s.report(s.status)},
		{"GET", "/v1/digests", auth.Admin, ordinary, s.digests},
		{"POST", "/v1/scale", auth.Admin, ordinary, s.scale},
		{"POST", "/v1/nodes/{node}/drain", auth.Admin, ordinary, s.dismiss(Operator.Drain)},
		{"POST", "/v1/nodes/{node}/remove", auth.Admin, ordinary, s.dismiss(Operator.Remove)},
		{"GET", "/v1/backup", auth.Admin, ordinary, s.getBackup},
		{"POST", "/v1/restore", auth.Admin, ordinary, s.postRestore},

		{"GET", "/{$}", auth.Open, ordinary, serveDashboard},
		{"GET", "/assets/{file}", auth.Open, ordinary, serveDashboard},
		{"GET", "/openapi.yaml", auth.Open, ordinary, serveOpenAPI},
		{"GET", "/healthz", auth.Open, probe, s.healthz},
		{"GET", "/readyz", auth.Open, probe, s.readyz},
		{"GET", "/metrics", auth.Read, probe, s.report(s.scrape())},
	}
}

// methods is the routes of one path.
type methods []route

// find does what ServeMux's method patterns would, but refuses in JSON.
func (m methods) find(w http.ResponseWriter, r *http.Request) (index int, err error) {
	for i := range m {
		if m[i].method == r.Method || m[i].method == http.MethodGet && r.Method == http.MethodHead {
			return i, nil
		}
	}
	if len(m) == 0 {
		return 0, rpc.Errorf(rpc.NotFound,
			"there is no route %.200q; try /v1/status, /v1/streams, or /v1/streams/NAME and its /events, /top, /count, /series and /rules", r.URL.Path)
	}
	var names []string
	for _, route := range m {
		names = append(names, route.method)
	}
	slices.Sort(names)
	allowed := strings.Join(names, ", ")
	w.Header().Set("Allow", allowed)
	return 0, statusErrorf(http.StatusMethodNotAllowed, "%.200q does not take %.20s; use %s", r.URL.Path, r.Method, allowed)
}
