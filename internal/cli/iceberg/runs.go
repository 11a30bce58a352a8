package iceberg

import (
	"bytes"
	"slices"
)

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
