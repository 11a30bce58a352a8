// Package dashboard is the page that a node serves at /. It is static, and
// gets everything that it shows from the HTTP API.
package dashboard

import (
	"bytes"
	"embed"
	"fmt"
	"net/http"
	"path"
	"time"

	"github.com/zeebo/xxh3"
)

//go:embed assets
var assets embed.FS

// Page is the name of the file to serve at /. It finds the rest under assets/.
const Page = "index.html"

// policy lets the page load only its own files and talk only to its own node.
// Trusted Types make the browser refuse any text that is assigned as HTML.
const policy = "default-src 'none'; script-src 'self'; style-src 'self'; img-src 'self'; connect-src 'self'; " +
	"base-uri 'none'; form-action 'none'; frame-ancestors 'none'; require-trusted-types-for 'script'; trusted-types 'none'"

// Serve replies with the file of that name, or reports that there is none.
func Serve(w http.ResponseWriter, r *http.Request, name string) (found bool) {
	data, err := assets.ReadFile("assets/" + name)
	if err != nil {
		return false
	}
	h := w.Header()
	h.Set("Content-Type", contentType(name))
	h.Set("Content-Security-Policy", policy)
	h.Set("X-Content-Type-Options", "nosniff")
	h.Set("Referrer-Policy", "no-referrer")
	// A browser asks each time, so that it never mixes two releases' files.
	h.Set("Cache-Control", "no-cache")
	h.Set("ETag", fmt.Sprintf(`"%x"`, xxh3.Hash(data)))
	http.ServeContent(w, r, name, time.Time{}, bytes.NewReader(data))
	return true
}

// contentType does not ask package mime, whose answers vary with the machine.
func contentType(name string) string {
	switch path.Ext(name) {
	case ".js":
		return "text/javascript; charset=utf-8"
	case ".css":
		return "text/css; charset=utf-8"
	case ".svg":
		return "image/svg+xml"
	}
	return "text/html; charset=utf-8"
}
