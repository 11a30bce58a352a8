package httpapi

import (
	"cmp"
	_ "embed"
	"io"
	"net/http"

	"github.com/hhcluster/hhcluster/internal/server/dashboard"
	"github.com/hhcluster/hhcluster/rpc"
)

func serveDashboard(w http.ResponseWriter, r *http.Request) error {
	if name := cmp.Or(r.PathValue("file"), dashboard.Page); !dashboard.Serve(w, r, name) {
		return rpc.Errorf(rpc.NotFound, "the dashboard has no file %.200q; open / instead", name)
	}
	return nil
}

//go:embed openapi.yaml
var openAPI string

func serveOpenAPI(w http.ResponseWriter, _ *http.Request) error {
	w.Header().Set("Content-Type", "application/yaml")
	_, _ = io.WriteString(w, openAPI) // It fails only if the client has gone.
	return nil
}
