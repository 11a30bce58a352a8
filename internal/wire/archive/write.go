package archive

import (
	"encoding/binary"
	"io"

	"github.com/klauspost/compress/s2"

	"github.com/hhcluster/hhcluster/internal/base/pack"
	"github.com/hhcluster/hhcluster/internal/base/version"
	"github.com/hhcluster/hhcluster/sketches"
)

// Writer writes a backup, a frame to each write. It writes nothing before the
// first shard, and nothing after an error.
type Writer struct {
	// Level is what the streams' definitions need, and is set before the first
	// shard. It becomes the file's format, so that an older release refuses the
	// file and does not restore it without the settings that it does not know.
	Level version.Level

	w       io.Writer
	started bool
	sum     uint32
	frame   []byte
	packed  []byte
	err     error
}

// NewWriter returns a writer to w.
func NewWriter(w io.Writer) *Writer { return &Writer{w: w} }

// Started reports whether anything has been written.
func (w *Writer) Started() bool { return w.started }

// Err is the first failure to write.
func (w *Writer) Err() error { return w.err }

// BeginShard starts a snapshot. One that was begun and not ended is void, so a
// shard can be tried again.
func (w *Writer) BeginShard(slots sketches.Range) error {
	return w.put(kindShard, binary.LittleEndian.AppendUint16(binary.LittleEndian.AppendUint16(nil, uint16(slots.Start)), uint16(slots.End)))
}

// Write adds to the snapshot. An empty write shows a reader that work goes on.
func (w *Writer) Write(data []byte) (int, error) {
	for rest := data; ; {
		n := min(len(rest), maxData)
		w.packed = s2.Encode(w.packed[:cap(w.packed)], rest[:n])
		if rest = rest[n:]; w.put(kindData, w.packed) != nil || len(rest) == 0 {
			return len(data), w.err
		}
	}
}

// EndShard completes the snapshot.
func (w *Writer) EndShard() error { return w.put(kindShardEnd, nil) }

// Finish ends the backup.
func (w *Writer) Finish(m *Manifest) error {
	payload, err := pack.Append(nil, m)
	if err != nil {
		return err
	}
	return w.put(kindManifest, payload)
}

// Fail ends what will never be a backup, and tells its reader why.
func (w *Writer) Fail(cause error) {
	_ = w.put(kindFailure, []byte(cause.Error())) // Cut short, it is no backup either.
}

func (w *Writer) put(kind byte, payload []byte) error {
	if w.err != nil {
		return w.err
	}
	b := w.frame[:0]
	if !w.started {
		b, w.started = append(append(b, Magic...), byte(w.Level.Number())), true
	}
	b = append(binary.LittleEndian.AppendUint32(append(b, kind), uint32(len(payload))), payload...)
	w.sum = checksum(w.sum, b)
	w.frame = binary.LittleEndian.AppendUint32(b, w.sum)
	_, w.err = w.w.Write(w.frame)
	return w.err
}
