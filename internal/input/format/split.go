package format

import (
	"math/bits"

	"github.com/hhcluster/hhcluster/internal/input/format/scan"
	"github.com/hhcluster/hhcluster/internal/input/record"
)

// splitBlanks appends the first n runs of bytes other than space and tab.
func splitBlanks(fields []record.Span, text []byte, line record.Span, n int) []record.Span {
	var start uint32
	var inField uint64 // 1 if the last 64 bytes ended within a field
	for at := line.Start; at <= line.End; at += 64 {
		filled := ^scan.Mask(text[at:], ' ', '\t') & below(line.End-at)
		before := filled<<1 | inField
		starts, ends := filled&^before, before&^filled
		for ; ends != 0; ends &= ends - 1 {
			if inField == 0 {
				start = at + uint32(bits.TrailingZeros64(starts))
				starts &= starts - 1
			}
			inField = 0
			fields = append(fields, record.Span{Start: start, End: at + uint32(bits.TrailingZeros64(ends))})
			if len(fields) == n {
				return fields
			}
		}
		if starts != 0 {
			start = at + uint32(bits.TrailingZeros64(starts))
		}
		inField = filled >> 63
	}
	return fields
}

// splitAt appends the first n fields between delimiters, empty ones too, or
// none if the line is blank.
func splitAt(fields []record.Span, text []byte, line record.Span, n int, delimiter string) []record.Span {
	if filled := record.Trim(text, line); filled.Start == filled.End {
		return fields
	}
	start := line.Start
	for at := line.Start; at < line.End; at += 64 {
		for found := scan.Mask(text[at:], delimiter[0], delimiter[0]) & below(line.End-at); found != 0; found &= found - 1 {
			end := at + uint32(bits.TrailingZeros64(found))
			// The first byte of a character recurs in none of its others.
			if len(delimiter) > 1 && !hasPrefix(text[end:line.End], delimiter) {
				continue
			}
			if fields = append(fields, record.Span{Start: start, End: end}); len(fields) == n {
				return fields
			}
			start = end + uint32(len(delimiter))
		}
	}
	return append(fields, record.Span{Start: start, End: line.End})
}

// below has the lowest n bits set.
func below(n uint32) uint64 { return 1<<n - 1 }
