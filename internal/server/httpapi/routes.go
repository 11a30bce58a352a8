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
	handle       handler
}

// routes is the whole API. Its rows have no field names, so that none can leave
// out its scope.
func (s *server) routes() []route {
	return []route{
		{"GET", "/v1/streams", auth.Read, s.listStreams},
		{"GET", "/v1/streams/{name}", auth.Read, s.getStream},
		{"PUT", "/v1/streams/{name}", auth.Write, s.putStream},
		{"DELETE", "/v1/streams/{name}", auth.Admin, s.dropStream},
		{"POST", "/v1/streams/{name}/events", auth.Write, s.postEvents},
		{"POST", "/v1/streams/{name}/jobs", auth.Write, s.postJob},
		{"GET", "/v1/streams/{name}/top", auth.Read, s.top},
		{"GET", "/v1/streams/{name}/count", auth.Read, s.count},
		{"GET", "/v1/streams/{name}/rules", auth.Read, s.rules},

		{"GET", "/v1/status", auth.Read, s.status},
		{"GET", "/v1/digests", auth.Admin, s.digests},
		{"POST", "/v1/scale", auth.Admin, s.scale},
		{"POST", "/v1/nodes/{node}/drain", auth.Admin, s.dismiss(Operator.Drain)},
		{"POST", "/v1/nodes/{node}/remove", auth.Admin, s.dismiss(Operator.Remove)},
		{"GET", "/v1/backup", auth.Admin, s.getBackup},
		{"POST", "/v1/restore", auth.Admin, s.postRestore},

		{"GET", "/{$}", auth.Open, serveDashboard},
		{"GET", "/assets/{file}", auth.Open, serveDashboard},
		{"GET", "/openapi.yaml", auth.Open, serveOpenAPI},
		{"GET", "/healthz", auth.Open, s.healthz},
		{"GET", "/readyz", auth.Open, s.readyz},
		{"GET", "/metrics", auth.Read, s.scrape()},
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
			"there is no route %.200q; try /v1/status, /v1/streams, or /v1/streams/NAME and its /events, /top, /count and /rules", r.URL.Path)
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
