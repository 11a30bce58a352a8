package ingest

import (
	"bytes"
	"compress/gzip"
	"strings"
	"testing"

	"github.com/hhcluster/hhcluster/internal/cluster/admission"
	"github.com/hhcluster/hhcluster/rpc"
)

func TestBodiesShareABudget(t *testing.T) {
	b := &bodies{limit: 4 * smallBody, budget: admission.Budget{Limit: 5 * smallBody}}
	read := func(size int) (*body, error) {
		return b.read(&Request{Body: strings.NewReader(strings.Repeat("x", size)), Size: int64(size)})
	}
	first, err := read(4 * smallBody)
	if err != nil {
		t.Fatal(err)
	}
	if _, err := read(2 * smallBody); rpc.CodeOf(err) != rpc.Overloaded {
		t.Errorf("over the budget: %v", err)
	}
	if small, err := read(10); err != nil || len(small.data) != 10 {
		t.Errorf("a small body: %v", err)
	}
	if first.release(); b.budget.Held() != 0 {
		t.Errorf("%d bytes are still held", b.budget.Held())
	}
}

func TestTheLimitHoldsBeforeDecompressionToo(t *testing.T) {
	var member bytes.Buffer
	if err := gzip.NewWriter(&member).Close(); err != nil {
		t.Fatal(err)
	}
	b := &bodies{limit: int64(10 * member.Len()), budget: admission.Budget{Limit: 1 << 20}}
	read := func(emptyMembers int) error {
		_, err := b.read(&Request{Body: bytes.NewReader(bytes.Repeat(member.Bytes(), emptyMembers)), Size: -1, Encoding: "gzip"})
		return err
	}
	if err := read(10); err != nil {
		t.Errorf("at the limit: %v", err)
	}
	if err := read(11); rpc.CodeOf(err) != rpc.TooLarge {
		t.Errorf("over the limit: %v", err)
	}
}
