package archive

import (
	"encoding/binary"
	"errors"
	"fmt"
	"hash/crc32"
	"io"
	"math"
	"slices"
	"time"

	"github.com/klauspost/compress/s2"

	"github.com/hhcluster/hhcluster/internal/base/pack"
	"github.com/hhcluster/hhcluster/internal/base/version"
	"github.com/hhcluster/hhcluster/sketches"
)

// Index describes a backup that is whole.
type Index struct {
	Manifest
	// Shards is sorted by slot, and covers every slot once.
	Shards []Shard
	Size   int64
	// Checksum covers the whole file.
	Checksum uint32
}

// Shard says where a snapshot lies in the file.
type Shard struct {
	Slots  sketches.Range
	offset int64
	sum    uint32
}

// Verify reads r to its end, and checks all but the meaning of the snapshots.
func Verify(r io.Reader) (*Index, error) {
	f := &frames{r: r}
	if err := f.header(); err != nil {
		return nil, err
	}
	var x Index
	var open *Shard
	for next := 0; ; {
		kind, payload, err := f.next()
		switch {
		case err != nil:
			return nil, err
		case kind == kindShard && len(payload) == 4:
			slots := sketches.Range{Start: int(binary.LittleEndian.Uint16(payload)), End: int(binary.LittleEndian.Uint16(payload[2:]))}
			if slots.Start != next || slots.Len() <= 0 || slots.End > sketches.Slots {
				return nil, damaged("its shards are out of order")
			}
			open = &Shard{slots, f.offset, f.sum}
		case kind == kindData && open != nil:
		case kind == kindShardEnd && open != nil:
			x.Shards, next, open = append(x.Shards, *open), open.Slots.End, nil
		case kind == kindManifest && next == sketches.Slots:
			if err := pack.DecodeStrict(payload, &x.Manifest); errors.Is(err, version.ErrNewer) {
				return nil, errors.New("the backup has settings that this release does not know; restore it with the release that wrote it, or a newer one")
			} else if err != nil {
				return nil, damaged("its manifest is malformed")
			}
			x.Size, x.Checksum = f.offset, f.sum
			if err := errors.Join(x.check(), f.end()); err != nil {
				return nil, err
			}
			return &x, nil
		case kind == kindFailure:
			return nil, fmt.Errorf("%w: %s", ErrUnfinished, payload)
		default:
			return nil, damaged("a part is out of place")
		}
	}
}

// Open reads the snapshot from the file that was verified, and checks it again.
func (s Shard) Open(file io.ReaderAt) io.Reader {
	return &snapshot{frames: frames{r: io.NewSectionReader(file, s.offset, math.MaxInt64-s.offset), offset: s.offset, sum: s.sum}}
}

type snapshot struct {
	frames frames
	rest   []byte
	err    error
}

func (s *snapshot) Read(p []byte) (int, error) {
	for len(s.rest) == 0 {
		if s.err != nil {
			return 0, s.err
		}
		var kind byte
		if kind, s.rest, s.err = s.frames.next(); s.err == nil && kind != kindData {
			s.rest, s.err = nil, io.EOF
		}
	}
	n := copy(p, s.rest)
	s.rest = s.rest[n:]
	return n, nil
}

type frames struct {
	r         io.Reader
	offset    int64
	sum       uint32
	buf, data []byte
}

func (f *frames) read(n int) ([]byte, error) {
	f.buf = slices.Grow(f.buf[:0], n)[:n]
	got, err := io.ReadFull(f.r, f.buf)
	if f.offset += int64(got); errors.Is(err, io.EOF) || errors.Is(err, io.ErrUnexpectedEOF) {
		err = damaged(fmt.Sprintf("it is cut short after %d bytes", f.offset))
	}
	return f.buf[:got], err
}

func (f *frames) header() error {
	b, err := f.read(len(Magic) + 1)
	switch {
	case err != nil && !errors.Is(err, ErrDamaged):
		return err
	case err != nil || string(b[:len(Magic)]) != Magic:
		return errors.New("this is not a backup; give a file that hhctl backup wrote")
	case b[len(Magic)] == 0 || int(b[len(Magic)]) > version.Current.Number():
		return fmt.Errorf("the backup has format %d and this release reads up to %d; restore it with the release that wrote it, or a newer one", b[len(Magic)], version.Current.Number())
	}
	f.sum = checksum(0, b)
	return nil
}

// next returns a frame, with data decompressed. It is valid until the next.
func (f *frames) next() (kind byte, payload []byte, err error) {
	start := f.offset
	b, err := f.read(frameHeader)
	if err != nil {
		return 0, nil, err
	}
	kind, size := b[0], binary.LittleEndian.Uint32(b[1:])
	if f.sum = checksum(f.sum, b); size <= maxPayload {
		if b, err = f.read(int(size) + crc32.Size); err != nil {
			return 0, nil, err
		}
		payload = b[:size]
		f.sum = checksum(f.sum, payload)
	}
	if size > maxPayload || f.sum != binary.LittleEndian.Uint32(b[size:]) {
		return 0, nil, damaged(fmt.Sprintf("it fails its checksum after byte %d", start))
	}
	if kind != kindData {
		return kind, payload, nil
	}
	if n, err := s2.DecodedLen(payload); err == nil && n <= maxData {
		if f.data, err = s2.Decode(f.data[:cap(f.data)], payload); err == nil {
			return kind, f.data, nil
		}
	}
	return 0, nil, damaged("a part cannot be decompressed")
}

func (f *frames) end() error {
	if _, err := io.ReadFull(f.r, make([]byte, 1)); err == nil {
		return damaged("bytes follow its end")
	} else if !errors.Is(err, io.EOF) {
		return err
	}
	return nil
}

// Summary is what a user is told of a backup. It converts to a client.Backup.
type Summary struct {
	Cluster string    `json:"cluster"`
	Taken   time.Time `json:"taken"`
	Streams int       `json:"streams"`
	Shards  int       `json:"shards"`
	Bytes   int64     `json:"bytes"`
}

// Summary describes the backup.
func (x *Index) Summary() Summary {
	return Summary{x.Cluster, time.UnixMilli(x.Taken).UTC(), len(x.Streams), len(x.Shards), x.Size}
}
