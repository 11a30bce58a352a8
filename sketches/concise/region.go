package concise

import (
	"encoding/binary"
	"errors"
	"fmt"
	"hash/crc32"
	"io"

	"github.com/hhcluster/hhcluster/sketches"
	"github.com/hhcluster/hhcluster/sketches/internal/table"
)

// region is a partition's place in the file. It holds records of a key's
// length, the key and its points; a key may have several.
type region struct {
	at, length int64
	// cost is what the records would take in a table if all keys differed,
	// which is more than their length. It is zero until the region has a place.
	cost int64
	sum  uint32
}

// write appends entries of t to r.
func (s *Sample) write(r *region, t *table.Table, entries []table.Entry) (err error) {
	if s.file == nil {
		if s.file, err = s.home.Create(); err != nil {
			return err
		}
	}
	data := make([]byte, 0, len(entries)*(4+t.KeyBytes()/t.Len()))
	for i := range entries {
		key := t.Key(&entries[i])
		data = append(binary.AppendUvarint(data, uint64(len(key))), key...)
		data = binary.AppendUvarint(data, uint64(entries[i].Weight))
		r.cost += entryCost + int64(len(key))
	}
	_, err = s.file.WriteAt(data, r.at+r.length)
	r.length += int64(len(data))
	r.sum = crc32.Update(r.sum, crc32.IEEETable, data)
	return err
}

// read adds r's records to t.
func (s *Sample) read(r region, t *table.Table) error {
	if r.length == 0 {
		return nil
	}
	data := make([]byte, r.length)
	if _, err := s.file.ReadAt(data, r.at); err != nil && !errors.Is(err, io.EOF) {
		return err
	}
	if crc32.ChecksumIEEE(data) != r.sum {
		return fmt.Errorf("%w: it does not hold what was written; check the disk", sketches.ErrScratch)
	}
	for len(data) > 0 {
		length, n := binary.Uvarint(data)
		key := data[n : n+int(length)]
		points, m := binary.Uvarint(data[n+len(key):])
		data = data[n+len(key)+m:]
		hash := sketches.Hash(key, s.seed)
		e := t.Find(key, hash)
		if e == nil {
			e = t.Insert(key, hash)
		}
		e.Weight += int64(points)
	}
	return nil
}
