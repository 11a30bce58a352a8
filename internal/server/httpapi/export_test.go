package httpapi

import "github.com/hhcluster/hhcluster/internal/metrics"

// Scopes names the scope of every route, under its method and path.
func Scopes() map[string]string {
	scopes := map[string]string{}
	for _, r := range (&server{metrics: new(metrics.Metrics)}).routes() {
		scopes[r.method+" "+r.path] = r.scope.String()
	}
	return scopes
}
