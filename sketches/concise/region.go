package concise

import (
	"encoding/binary"
	"errors"
	"fmt"
	"hash/crc32"
	"io"
	"sync"

	"github.com/hhcluster/hhcluster/sketches"
	"github.com/hhcluster/hhcluster/sketches/internal/table"
)

// records are each a key's length, the key and its points.
type records []byte

func recordsOf(t *table.Table, entries []table.Entry) records {
	data := make([]byte, 0, len(entries)*(4+t.KeyBytes()/max(t.Len(), 1)))
	for i := range entries {
		key := t.Key(&entries[i])
		data = append(binary.AppendUvarint(data, uint64(len(key))), key...)
		data = binary.AppendUvarint(data, uint64(entries[i].Weight))
	}
	return data
}

// visitor is given a key, which it borrows, with its hash and its points.
type visitor = func(key []byte, hash uint64, points int64) error

func (data records) each(seed uint64, visit visitor) error {
	for len(data) > 0 {
		length, n := binary.Uvarint(data)
		key := data[n : n+int(length)]
		points, m := binary.Uvarint(data[n+len(key):])
		if err := visit(key, sketches.Hash(key, seed), int64(points)); err != nil {
			return err
		}
		data = data[n+len(key)+m:]
	}
	return nil
}

func (data records) addTo(t *table.Table, seed uint64) {
	_ = data.each(seed, func(key []byte, hash uint64, points int64) error { // This cannot fail.
		e := t.Find(key, hash)
		if e == nil {
			e = t.Insert(key, hash)
		}
		e.Weight += points
		return nil
	})
}

// region is a partition's records on disk, where a key may have several.
type region struct {
	place  *place // nil if there are none
	length int64
	// cost is what the records would take in a table if all keys differed,
	// which is more than their length.
	cost int64
	sum  uint32
}

// place is room for a region in the file.
type place struct {
	file sketches.File
	at   int64
	// users counts the partition that has it, and the views that still read it.
	users int
}

// places shares out a file, which it makes when first asked.
type places struct {
	home sketches.Home
	room int64

	mu   sync.Mutex
	file sketches.File
	end  int64
	free []*place
}

func (ps *places) take() (p *place, err error) {
	ps.mu.Lock()
	defer ps.mu.Unlock()
	if ps.file == nil {
		if ps.file, err = ps.home.Create(); err != nil {
			return nil, err
		}
	}
	if n := len(ps.free); n > 0 {
		p, ps.free = ps.free[n-1], ps.free[:n-1]
	} else {
		p, ps.end = &place{file: ps.file, at: ps.end}, ps.end+ps.room
	}
	p.users = 1
	return p, nil
}

// use changes the number of a region's users, and frees a place that has none.
func (ps *places) use(r region, change int) {
	ps.mu.Lock()
	defer ps.mu.Unlock()
	if r.place == nil {
		return
	}
	if r.place.users += change; r.place.users == 0 {
		ps.free = append(ps.free, r.place)
	}
}

// write appends entries of t to r.
func (ps *places) write(r *region, t *table.Table, entries []table.Entry) (err error) {
	if r.place == nil {
		if r.place, err = ps.take(); err != nil {
			return err
		}
	}
	for i := range entries {
		r.cost += entryCost + int64(len(t.Key(&entries[i])))
	}
	data := recordsOf(t, entries)
	_, err = r.place.file.WriteAt(data, r.place.at+r.length)
	r.length += int64(len(data))
	r.sum = crc32.Update(r.sum, crc32.IEEETable, data)
	return err
}

// addTo adds r's records to t.
func (r region) addTo(t *table.Table, seed uint64) error {
	if r.place == nil {
		return nil
	}
	data := make(records, r.length)
	if _, err := r.place.file.ReadAt(data, r.place.at); err != nil && !errors.Is(err, io.EOF) {
		return err
	}
	if crc32.ChecksumIEEE(data) != r.sum {
		return fmt.Errorf("%w: it does not hold what was written; check the disk", sketches.ErrScratch)
	}
	data.addTo(t, seed)
	return nil
}
