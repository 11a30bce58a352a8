package extract

import (
	"fmt"
	"slices"
	"strconv"
	"strings"

	"github.com/hhcluster/hhcluster/internal/input/record"
	"github.com/hhcluster/hhcluster/sketches"
)

const (
	// maxSubsets is the most events that one record may make.
	maxSubsets = 1 << 20
	// subsetBatch is how many bytes of keys are made before they are handed on.
	// It decides where a sender's batches end, so a retry across an upgrade
	// depends on it, and on which bytes count towards it.
	subsetBatch = 128 << 10
	// tuplePrefix is the length of a tuple with no parts.
	tuplePrefix = 2
)

func overSubsetLimit() string {
	return fmt.Sprintf("make more than the limit of %d subsets for one record; choose fewer with --field, or a smaller --subsets", maxSubsets)
}

// tooManySubsets reports whether n items or fields pass maxSubsets.
func (p *Plan) tooManySubsets(n int) bool {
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

// labels are what stands before each of the key's values in a subset: the
// source's own names for them, or else the spec's, with any transforms.
func (p *Plan) labels(v record.View) (labels []string) {
	if !p.Expands() {
		return nil
	}
	if len(p.Fields) == 0 {
		for _, name := range v.Names {
			labels = append(labels, label(name))
		}
	}
	for i, f := range p.fields[:len(p.Fields)] {
		written := f.Spelling()
		if v.Own != nil {
			f = f.Renamed(v.Own[i])
		}
		transforms := written[len(f.Name):]
		if i < len(v.Names) {
			f.Name = v.Names[i]
		} else if f.Column > 0 {
			f.Name = strconv.Itoa(f.Column)
		}
		labels = append(labels, label(f.Name+transforms))
	}
	return labels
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
func (x *Extractor) addFieldSubsets(values []record.Span) {
	keep := len(x.events.Data)
	for i, v := range values {
		values[i] = x.extend(append(append(x.events.Data, x.labels[i]...), x.bytes(v)...))
	}
	x.encodeParts(values)
	x.events.Data = x.events.Data[:keep]
	x.addSubsets(values)
}

// encodeParts writes each part to x.encoded as it stands in a tuple, with a comma
// after it, and points parts there. Unlike events.Data, that outlasts a flush.
func (x *Extractor) encodeParts(parts []record.Span) {
	x.encoded = sketches.AppendTuple(x.encoded[:0])
	for i, part := range parts {
		start := len(x.encoded)
		x.encoded = append(appendPart(x.encoded, x.bytes(part)), ',')
		parts[i] = record.NewSpan(start, len(x.encoded))
	}
}

// addSubsets adds the subsets of the encoded parts, or none if the record is bad.
func (x *Extractor) addSubsets(parts []record.Span) {
	least, most := x.plan.Subsets, x.plan.Subsets
	if x.plan.Cube {
		least, most = 1, len(parts)
	} else if x.plan.Items {
		least, most = len(parts), len(parts)
	}
	if x.plan.tooManySubsets(len(parts)) {
		x.reject(func() string { return fmt.Sprintf("its %d items or fields %s", len(parts), overSubsetLimit()) })
		return
	}
	if len(parts) < least || x.stopped {
		x.Passed++
		return
	}
	if size := len(x.group) + x.longestSubset(parts, most); size > x.plan.MaxKeyLen {
		x.rejectKey(size)
		return
	}
	for size := least; size <= most; size++ {
		if !x.combine(parts, size) {
			return
		}
	}
}

// longestSubset is at least the length of the longest key of n of the encoded
// parts, and exactly that if it is over the limit.
func (x *Extractor) longestSubset(parts []record.Span, n int) int {
	if len(x.group)+len(x.encoded) <= x.plan.MaxKeyLen {
		return len(x.encoded)
	}
	x.items = x.items[:0]
	for _, part := range parts {
		x.items = append(x.items, item{rank: uint64(part.End - part.Start)})
	}
	slices.SortFunc(x.items, func(a, b item) int { return int(b.rank) - int(a.rank) })
	size := tuplePrefix - 1
	for _, it := range x.items[:n] {
		size += int(it.rank)
	}
	return size
}

// combine adds every set of size of the encoded parts, and reports whether it could.
func (x *Extractor) combine(parts []record.Span, size int) bool {
	var room [maxFields]int
	chosen := room[:size]
	for i := range chosen {
		chosen[i] = i
	}
	for {
		data := append(x.events.Data, x.encoded[0], x.encoded[1]) //nolint:gocritic // extend takes it back.
		for _, i := range chosen {
			data = append(data, x.encoded[parts[i].Start:parts[i].End]...)
		}
		if !x.addStored(x.extend(data[:len(data)-1])) {
			return false
		}
		if len(data)-int(x.events.Keys[0].Start) >= subsetBatch && !x.flush() {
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
