package coordinator

import (
	"testing"

	"github.com/hhcluster/hhcluster/internal/base/version"
	"github.com/hhcluster/hhcluster/internal/cluster/admission"
	"github.com/hhcluster/hhcluster/internal/cluster/meta"
	"github.com/hhcluster/hhcluster/internal/cluster/peers"
)

func TestQuotasFollowMemoryAndLevel(t *testing.T) {
	state := meta.Initial(peers.Peer{ID: "a"}, 8, 1)
	// This is the default --max-memory of a machine with 4 GiB.
	cfg := Config{Memory: admission.NewMemory(3 << 30)}
	if q := cfg.quotaIn(state); q.names < 5_000_000 || q.sessions < 100_000 {
		t.Errorf("%d names and %d sessions", q.names, q.sessions)
	}
	state.Level = version.Release1
	if q := cfg.quotaIn(state); q.names != 0 || q.sessions != 0 {
		t.Errorf("release 1 would be sent quotas of %d and %d", q.names, q.sessions)
	}
}
