package ingest

import (
	"github.com/zeebo/xxh3"

	"github.com/hhcluster/hhcluster/internal/cluster/coordinator"
	"github.com/hhcluster/hhcluster/internal/input/decode/otlp"
)

// Dedupe says when a body is its own id. That makes the retries of a sender that has
// no ids safe, at the price that two identical bodies count once.
type Dedupe uint8

// The values of Request.Dedupe.
const (
	DedupeNever Dedupe = iota
	DedupeAlways
	// DedupeDated is for OTLP. If the records carry times, an identical body is a retry.
	DedupeDated
)

// idFor is the request's id, given its body. An id that the sender gave comes first.
func (r *Request) idFor(body []byte) coordinator.RequestID {
	id := r.ID
	if id.Name != "" || id.Sequence.Session != 0 || r.Dedupe == DedupeNever || r.Dedupe == DedupeDated && !otlp.Dated(body) {
		return id
	}
	// A retry may reach a node of another release, so the name must never change. No
	// header can hold a NUL, so it is never one that a user chose.
	hash := xxh3.Hash128Seed(body, xxh3.HashString(r.OptionsText)).Bytes()
	id.Name = "\x00" + string(hash[:])
	return id
}
