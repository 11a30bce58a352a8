package httpapi

import (
	"io"
	"net/http"

	"github.com/hhcluster/hhcluster/internal/wire"
	"github.com/hhcluster/hhcluster/internal/wire/archive"
)

// download sends each write at once, and its headers only with the first: until
// then a failure can still be an ordinary error.
type download struct{ w http.ResponseWriter }

func (d download) Write(p []byte) (int, error) {
	d.w.Header().Set("Content-Type", wire.BackupType)
	d.w.Header().Set("Cache-Control", "no-store")
	n, err := d.w.Write(p)
	if err == nil {
		err = http.NewResponseController(d.w).Flush()
	}
	return n, err
}

func (s *server) getBackup(w http.ResponseWriter, r *http.Request) error {
	if _, err := parameters(r); err != nil {
		return err
	}
	out := archive.NewWriter(download{w})
	err := s.keeper.Backup(r.Context(), out)
	if err == nil {
		s.logger.Info("sent a backup", "by", r.RemoteAddr)
	}
	if err == nil || !out.Started() {
		return err
	}
	s.logger.Warn("a backup was not finished", "error", err)
	out.Fail(err)
	panic(http.ErrAbortHandler) // The 200 has gone out, so only a broken connection can tell the client of the failure.
}

func (s *server) postRestore(w http.ResponseWriter, r *http.Request) error {
	if _, err := parameters(r); err != nil {
		return err
	}
	index, err := s.keeper.Restore(r.Context(), r.Body, requestHash(r.Header))
	if err != nil {
		_, _ = io.Copy(io.Discard, r.Body) // A client that is still sending would miss the reply.
		return err
	}
	s.logger.Info("restored a backup", "from_cluster", index.Cluster, "streams", len(index.Streams), "by", r.RemoteAddr)
	return writeJSON(w, http.StatusOK, index.Summary())
}
