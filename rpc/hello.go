package rpc

import (
	"fmt"
	"io"

	"github.com/hhcluster/hhcluster/internal/base/pack"
	"github.com/hhcluster/hhcluster/internal/base/version"
)

const (
	protocol = 1
	magic    = "hhrpc"
	maxHello = 4 << 10
)

// hello opens a connection: the caller sends one and the callee answers with
// its own.
type hello struct {
	Version  uint32
	Cluster  string
	From, To NodeID // To is empty in a call by address
	Level    version.Level
}

func writeHello(w io.Writer, h hello) error {
	b, err := pack.Append(append(newFrame(), magic...), &h)
	if err != nil {
		return err
	}
	_, err = w.Write(seal(b, kindHello, 0))
	return err
}

func readHello(r io.Reader) (h hello, err error) {
	f, err := readFrame(r, maxHello)
	if err == nil && (f.kind != kindHello || len(f.payload) < len(magic) || string(f.payload[:len(magic)]) != magic) {
		err = errMalformed
	}
	if err == nil {
		err = pack.Decode(f.payload[len(magic):], &h)
	}
	if err != nil {
		return h, fmt.Errorf("no handshake (is this a node's cluster port?): %w", err)
	}
	return h, nil
}

func (h hello) checkVersion() error {
	if h.Version != protocol {
		return fmt.Errorf("node %s speaks protocol version %d and this node version %d; run the same release on both", h.From, h.Version, protocol)
	}
	return nil
}
