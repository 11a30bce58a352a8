package coordinator

import (
	"encoding/binary"
	"errors"
)

// packCells writes a table as its length and a varint for each cell, except
// that a zero is followed by the number of further zeros, which are left out.
func packCells(cells []int64) []byte {
	if len(cells) == 0 {
		return nil
	}
	data := binary.AppendUvarint(make([]byte, 0, len(cells)/4), uint64(len(cells)))
	for i := 0; i < len(cells); i++ {
		if data = binary.AppendVarint(data, cells[i]); cells[i] == 0 {
			first := i
			for i+1 < len(cells) && cells[i+1] == 0 {
				i++
			}
			data = binary.AppendUvarint(data, uint64(i-first))
		}
	}
	return data
}

// unpackCells reads a table of at most limit cells.
func unpackCells(data []byte, limit int64) ([]int64, error) {
	if len(data) == 0 {
		return nil, nil
	}
	malformed := errors.New("a node sent a malformed table")
	length, n := binary.Uvarint(data)
	if n <= 0 || length > uint64(limit) {
		return nil, malformed
	}
	data = data[n:]
	cells := make([]int64, length)
	for i := 0; i < len(cells); i++ {
		if cells[i], n = binary.Varint(data); n <= 0 {
			return nil, malformed
		}
		if data = data[n:]; cells[i] == 0 {
			zeros, n := binary.Uvarint(data)
			if n <= 0 || zeros >= uint64(len(cells)-i) {
				return nil, malformed
			}
			data, i = data[n:], i+int(zeros)
		}
	}
	if len(data) > 0 {
		return nil, malformed
	}
	return cells, nil
}
