package shard

import (
	"bufio"
	"encoding/binary"
	"fmt"
	"hash/crc32"
	"io"
	"slices"

	"github.com/hhcluster/hhcluster/sketches"
)

// overflow is batches of a backlog that wait in a scratch file. Each follows its
// length and its checksum.
type overflow struct {
	file sketches.File
	size int64
}

const overflowHeader = 8

var errOverflowDamaged = fmt.Errorf("%w: a waiting batch is damaged", sketches.ErrScratch)

func newOverflow(disk sketches.Scratch) (*overflow, error) {
	file, err := sketches.Home{Scratch: disk}.Create()
	if err != nil {
		return nil, err
	}
	return &overflow{file: file}, nil
}

func (o *overflow) add(part []byte) error {
	record := binary.LittleEndian.AppendUint32(make([]byte, 0, overflowHeader+len(part)), uint32(len(part)))
	record = append(binary.LittleEndian.AppendUint32(record, crc32.ChecksumIEEE(part)), part...)
	if _, err := o.file.WriteAt(record, o.size); err != nil {
		return err
	}
	o.size += int64(len(record))
	return nil
}

// each passes the batches to apply in order, which must not keep them.
func (o *overflow) each(apply func(part []byte) error) error {
	r := bufio.NewReaderSize(io.NewSectionReader(o.file, 0, o.size), frameSize)
	var header [overflowHeader]byte
	var part []byte
	for left := o.size; left > 0; {
		if _, err := io.ReadFull(r, header[:]); err != nil {
			return err
		}
		n := int64(binary.LittleEndian.Uint32(header[:]))
		if left -= overflowHeader + n; left < 0 {
			return errOverflowDamaged
		}
		part = slices.Grow(part[:0], int(n))[:n]
		if _, err := io.ReadFull(r, part); err != nil {
			return err
		}
		if crc32.ChecksumIEEE(part) != binary.LittleEndian.Uint32(header[4:]) {
			return errOverflowDamaged
		}
		if err := apply(part); err != nil {
			return err
		}
	}
	return nil
}

func (o *overflow) free() { _ = o.file.Close() } // nothing in it is wanted
