package input

import (
	"fmt"
	"slices"
	"strconv"
	"strings"

	"github.com/hhcluster/hhcluster/sketches"
)

const (
	// maxSubsets is the most events that one record may make.
	maxSubsets = 1 << 20
	// subsetBatch is how many bytes of keys are made before they are handed on.
	subsetBatch = 128 << 10
	// tuplePrefix is the length of a tuple with no parts.
	tuplePrefix = 2

	nameTheFields = "--subsets and --cube need --field here, as in --field method,status,path"
)

func overSubsetLimit() string {
	return fmt.Sprintf("make more than the limit of %d subsets for one record; choose fewer with --field, or a smaller --subsets", maxSubsets)
}

// tooManySubsets reports whether n items or fields pass maxSubsets.
func (p *plan) tooManySubsets(n int) bool {
	if p.Cube {
		return n > 30 || 1<<n-1 > maxSubsets
	}
	count := int64(1)
	for i := range min(p.Subsets, n-p.Subsets) {
		if count = count * int64(n-i) / int64(i+1); count > maxSubsets {
			return true
		}
	}
	return false
}

// label is what stands before a value of that column. The column's name ends
// at the first = outside quotes, so two columns never give the same part.
func label(name string) string {
	if strings.ContainsAny(name, `="`) {
		name = strconv.Quote(name)
	}
	return name + "="
}

// addFieldSubsets adds the subsets of a record's fields, as column=value.
func (c *collector) addFieldSubsets(line int, values []sketches.Span, labels []string) {
	keep := len(c.events.Data)
	for i, v := range values {
		values[i] = c.extend(append(append(c.events.Data, labels[i]...), c.bytes(v)...))
	}
	c.encodeParts(values)
	c.events.Data = c.events.Data[:keep]
	c.addSubsets(line, values)
}

// encodeParts moves parts to c.encoded, which outlasts the handing on of
// events, each as it stands in a tuple and with its comma.
func (c *collector) encodeParts(parts []sketches.Span) {
	c.encoded = sketches.AppendTuple(c.encoded[:0])
	for i, part := range parts {
		start := len(c.encoded)
		c.encoded = append(appendPart(c.encoded, c.bytes(part)), ',')
		parts[i] = span(start, len(c.encoded))
	}
}

// addSubsets adds the subsets of the encoded parts, or none if the record is bad.
func (c *collector) addSubsets(line int, parts []sketches.Span) {
	least, most := c.plan.Subsets, c.plan.Subsets
	if c.plan.Cube {
		least, most = 1, len(parts)
	} else if c.plan.Items {
		least, most = len(parts), len(parts)
	}
	if c.plan.tooManySubsets(len(parts)) {
		c.reject(line, func() string { return fmt.Sprintf("its %d items or fields %s", len(parts), overSubsetLimit()) })
		return
	}
	if len(parts) < least || c.stopped {
		c.passed++
		return
	}
	if size := c.longestSubset(parts, most); size > c.plan.MaxKeyLen {
		c.rejectKey(line, size)
		return
	}
	for size := least; size <= most; size++ {
		if !c.combine(line, parts, size) {
			return
		}
	}
}

// longestSubset is at least the length of the longest key of n of the encoded
// parts, and exactly that if it is over the limit.
func (c *collector) longestSubset(parts []sketches.Span, n int) int {
	if len(c.encoded) <= c.plan.MaxKeyLen {
		return len(c.encoded)
	}
	c.items = c.items[:0]
	for _, part := range parts {
		c.items = append(c.items, item{rank: uint64(part.End - part.Start)})
	}
	slices.SortFunc(c.items, func(a, b item) int { return int(b.rank) - int(a.rank) })
	size := tuplePrefix - 1
	for _, it := range c.items[:n] {
		size += int(it.rank)
	}
	return size
}

// combine adds every set of size of the encoded parts, and reports whether it could.
func (c *collector) combine(line int, parts []sketches.Span, size int) bool {
	var room [maxFields]int
	chosen := room[:size]
	for i := range chosen {
		chosen[i] = i
	}
	for {
		data := append(c.events.Data, c.encoded[0], c.encoded[1]) //nolint:gocritic // extend takes it back.
		for _, i := range chosen {
			data = append(data, c.encoded[parts[i].Start:parts[i].End]...)
		}
		if !c.addStored(line, c.extend(data[:len(data)-1])) {
			return false
		}
		if len(data)-int(c.events.Keys[0].Start) >= subsetBatch && !c.deliver() {
			return false
		}
		last := size - 1
		for last >= 0 && chosen[last] == len(parts)-size+last {
			last--
		}
		if last < 0 {
			return true
		}
		for chosen[last]++; last+1 < size; last++ {
			chosen[last+1] = chosen[last] + 1
		}
	}
}

// appendPart appends a part that is not empty as it stands within a tuple.
func appendPart(dst, part []byte) []byte {
	for _, b := range part {
		if b <= ',' && (b == ',' || b == '"' || b == '\r' || b == '\n') {
			start := len(dst)
			return slices.Delete(sketches.AppendTuple(dst, part), start, start+tuplePrefix)
		}
	}
	return append(dst, part...)
}
