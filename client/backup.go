package client

import (
	"context"
	"crypto/rand"
	"encoding/json"
	"errors"
	"fmt"
	"io"
	"io/fs"
	"net/http"
	"os"
	"path/filepath"
	"time"

	"github.com/hhcluster/hhcluster/internal/wire"
	"github.com/hhcluster/hhcluster/internal/wire/archive"
)

// Backup describes a backup file.
type Backup struct {
	// Cluster is the id of the cluster that it was taken of.
	Cluster string `json:"cluster"`
	// Taken is when it began. It holds every event acknowledged by then.
	Taken   time.Time `json:"taken"`
	Streams int       `json:"streams"`
	Shards  int       `json:"shards"`
	Bytes   int64     `json:"bytes"`
}

// Backup writes all streams to a file, while ingest goes on. The file appears
// only once it is whole, checked and on disk, and replaces nothing but an empty
// file or another backup. Options.Timeout bounds a silence, not the whole.
func (c *Client) Backup(ctx context.Context, path string) (Backup, error) {
	if target, err := filepath.EvalSymlinks(path); err == nil {
		path = target
	}
	if err := replaceable(path); err != nil {
		return Backup{}, err
	}
	f, err := os.CreateTemp(filepath.Dir(path), "."+filepath.Base(path)+".*.partial")
	if err != nil {
		return Backup{}, fmt.Errorf("cannot write in %s: %w", filepath.Dir(path), rootCause(err))
	}
	defer os.Remove(f.Name())
	defer f.Close()
	var index *archive.Index
	got := c.transfer(ctx, func(node int) (got reply) {
		index, got = c.download(ctx, node, f)
		return got
	})
	if got.err != nil {
		return Backup{}, got.err
	}
	if err := errors.Join(f.Truncate(index.Size), f.Sync(), f.Close()); err != nil {
		return Backup{}, err
	}
	if err := os.Rename(f.Name(), path); err != nil {
		return Backup{}, err
	}
	if dir, err := os.Open(filepath.Dir(path)); err == nil {
		_ = dir.Sync() // Not every system can.
		dir.Close()
	}
	return Backup(index.Summary()), nil
}

func replaceable(path string) error {
	info, err := os.Stat(path)
	switch {
	case errors.Is(err, fs.ErrNotExist):
		return nil
	case err != nil:
		return err
	case !info.Mode().IsRegular():
		return fmt.Errorf("%s is not a regular file; name the file to write", path)
	}
	f, err := os.Open(path)
	if err != nil {
		return err
	}
	defer f.Close()
	head, err := io.ReadAll(io.LimitReader(f, int64(len(archive.Magic))))
	if err == nil && len(head) > 0 && string(head) != archive.Magic {
		return fmt.Errorf("%s exists and is not a backup; choose another name, or delete it", path)
	}
	return err
}

// download writes one node's backup over the start of f.
func (c *Client) download(ctx context.Context, node int, f *os.File) (*archive.Index, reply) {
	ctx, cancel := context.WithCancelCause(ctx)
	defer cancel(nil)
	silence := time.AfterFunc(c.options.Timeout, func() { cancel(errors.New("no answer")) })
	defer silence.Stop()
	resp, got := c.send(ctx, node, request{method: http.MethodGet, path: "/v1/backup"}, nil)
	if resp == nil {
		return nil, got
	}
	defer resp.Body.Close()
	if resp.Header.Get("Content-Type") != wire.BackupType {
		return nil, reply{node: node, err: fmt.Errorf("%s does not answer like an hhcluster node; check the address", c.nodes[node].Host)}
	}
	body := watched{resp.Body, func() { silence.Reset(c.options.Timeout) }}
	index, err := archive.Verify(io.TeeReader(body, io.NewOffsetWriter(f, 0)))
	if _, local := errors.AsType[*fs.PathError](err); err != nil && !local {
		return nil, reply{node: node, err: fmt.Errorf("%s: %w", c.nodes[node].Host, err), retry: true}
	}
	return index, reply{node: node, err: err}
}

// watched is a reader that calls heard after each read, so that a download times
// out only when it stalls.
type watched struct {
	io.Reader
	heard func()
}

func (w watched) Read(p []byte) (int, error) {
	defer w.heard()
	return w.Reader.Read(p)
}

// Restore fills a cluster that has no streams from a backup file. The streams
// appear together, when it succeeds; after any failure it can be called again.
// Only ctx bounds how long a node may work on it.
func (c *Client) Restore(ctx context.Context, path string) (Backup, error) {
	if info, err := os.Stat(path); err != nil {
		return Backup{}, fmt.Errorf("cannot read %s: %w", path, rootCause(err))
	} else if !info.Mode().IsRegular() {
		return Backup{}, fmt.Errorf("%s is not a regular file; name a file that hhctl backup wrote", path)
	}
	f, err := os.Open(path)
	if err != nil {
		return Backup{}, err
	}
	defer f.Close()
	index, err := archive.Verify(f)
	if err != nil {
		return Backup{}, fmt.Errorf("%s: %w (nothing was changed)", path, err)
	}
	r := request{method: http.MethodPost, path: "/v1/restore", header: http.Header{"Content-Type": {wire.BackupType}, wire.IdempotencyHeader: {rand.Text()}}}
	got := c.transfer(ctx, func(node int) reply { return c.exchange(ctx, node, r, io.NewSectionReader(f, 0, index.Size)) })
	var b Backup
	if got.err == nil && (json.Unmarshal(got.body, &b) != nil || b.Bytes != index.Size) {
		got.err = fmt.Errorf("%s does not answer like an hhcluster node; check the address", c.nodes[got.node].Host)
	}
	return b, got.err
}
