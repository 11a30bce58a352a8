package iceberg

import (
	"bytes"
	"cmp"
	"encoding/binary"
	"slices"
)

const (
	runBlock = 32 << 10
	// rankCost is what a ranker takes for a row besides its record, with room to grow.
	rankCost = 32
)

// rank orders rows, heaviest first, as far as the start of the key tells.
type rank struct {
	count  int64
	prefix uint64
}

func rankOf(key []byte, count int64) rank {
	var prefix [8]byte
	copy(prefix[:], key)
	return rank{count, binary.BigEndian.Uint64(prefix[:])}
}

func (a rank) compare(b rank) int {
	if a.count != b.count {
		return cmp.Compare(b.count, a.count)
	}
	return cmp.Compare(a.prefix, b.prefix)
}

type row struct {
	key                 []byte
	count, lower, upper int64
}

func (r *row) appendTo(dst []byte) []byte {
	return binary.AppendVarint(binary.AppendVarint(appendRecord(dst, r.key, r.count), r.count-r.lower), r.upper-r.count)
}

func (r *row) read(from *tapeReader) {
	r.key, r.count = from.key(), from.number()
	r.lower, r.upper = r.count-from.number(), r.count+from.number()
}

// ranker sorts rows into runs, each as long as its room allows.
type ranker struct {
	spool *spool
	room  int
	// limit, if not 0, is how many of the first rows matter. None after cut does.
	limit int
	cut   *row

	records []byte
	held    []heldRow
	runs    []tape
}

type heldRow struct {
	rank
	start, end uint32
}

func (r *ranker) add(row row) error {
	if c := r.cut; c != nil && (row.count < c.count || row.count == c.count && bytes.Compare(row.key, c.key) > 0) {
		return nil
	}
	start := len(r.records)
	r.records = row.appendTo(r.records)
	r.held = append(r.held, heldRow{rankOf(row.key, row.count), uint32(start), uint32(len(r.records))})
	if len(r.records)+rankCost*len(r.held) > r.room {
		return r.flush()
	}
	return nil
}

func (r *ranker) key(h heldRow) []byte { return (&tapeReader{data: r.records[h.start:h.end]}).key() }

func (r *ranker) flush() error {
	if len(r.held) == 0 {
		return nil
	}
	slices.SortFunc(r.held, func(a, b heldRow) int {
		if order := a.compare(b.rank); order != 0 {
			return order
		}
		return bytes.Compare(r.key(a), r.key(b))
	})
	if r.limit > 0 && len(r.held) >= r.limit {
		r.held = r.held[:r.limit]
		last := r.held[r.limit-1]
		r.cut = &row{key: bytes.Clone(r.key(last)), count: last.count}
	}
	w := tapeWriter{spool: r.spool}
	for _, h := range r.held {
		if err := w.append(r.records[h.start:h.end]); err != nil {
			return err
		}
	}
	run, err := w.close()
	r.runs, r.records, r.held = append(r.runs, run), r.records[:0], r.held[:0]
	return err
}

func (r *ranker) close() error {
	err := r.flush()
	r.records, r.held = nil, nil
	return err
}

// reduce merges runs until that much memory can read all the rest at once.
func reduce(s *spool, runs []tape, memory int) ([]tape, error) {
	most := min(max(memory/(runBlock+maxRecord), 8), maxFanout)
	var record []byte
	for len(runs) > most {
		n, w := min(most, len(runs)-most+1), tapeWriter{spool: s}
		err := mergeRuns(s, runs[:n], func(r *row) error {
			record = r.appendTo(record[:0])
			return w.append(record)
		})
		if err != nil {
			return nil, err
		}
		merged, err := w.close()
		if err != nil {
			return nil, err
		}
		runs = append(runs[n:], merged)
	}
	return runs, nil
}

// cursor is a run at its next row.
type cursor struct {
	rank   rank
	row    row
	reader tapeReader
}

func (c *cursor) advance() bool {
	if !c.reader.more() {
		return false
	}
	c.row.read(&c.reader)
	c.rank = rankOf(c.row.key, c.row.count)
	return true
}

func (c *cursor) compare(other *cursor) int {
	if order := c.rank.compare(other.rank); order != 0 {
		return order
	}
	return bytes.Compare(c.row.key, other.row.key)
}

// mergeRuns visits the rows of all runs in order.
func mergeRuns(s *spool, runs []tape, visit func(*row) error) error {
	var queue []*cursor // in order: moving a few pointers beats a heap's comparisons
	for _, run := range runs {
		c := new(cursor)
		if c.reader.open(s, run); c.advance() {
			queue = append(queue, c)
		} else if c.reader.err != nil {
			return c.reader.err
		}
	}
	slices.SortFunc(queue, (*cursor).compare)
	for len(queue) > 0 {
		c := queue[0]
		if err := visit(&c.row); err != nil {
			return err
		}
		switch {
		case c.advance():
			at, _ := slices.BinarySearchFunc(queue[1:], c, (*cursor).compare)
			copy(queue, queue[1:at+1])
			queue[at] = c
		case c.reader.err != nil:
			return c.reader.err
		default:
			queue = queue[1:]
		}
	}
	return nil
}
