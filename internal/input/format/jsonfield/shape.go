package jsonfield

import "slices"

const (
	// maxLeaves and maxFrame bound the records whose shape is kept.
	maxLeaves, maxFrame = 256, 16 << 10
	// After maxMisses more misses than hits, shapes rest for so many records.
	maxMisses, rest = 16, 512
)

// shape is a record without its leaves. A program writes its records in a few
// shapes, and to compare a record with one checks its names, punctuation and
// nesting at once, several times faster than parsing does.
type shape struct {
	// frame is the bytes between the leaves; each step takes the next of them.
	frame []byte
	steps []step
	// picks has the leaf of each path, or -1.
	picks []int
}

// step is some bytes of the frame, up to end, then a leaf.
type step struct {
	end      int
	isString bool
}

// shapes are the latest few, the last one used first.
type shapes struct {
	known   []*shape
	misses  int
	resting int
}

// matchShape reads a record of a known shape, and returns its end, or -1.
func (r *Reader) matchShape(text []byte, at int) int {
	if r.resting > 0 {
		r.resting--
		return -1
	}
	for i, s := range r.known {
		leaves := r.leaves[:len(s.steps)]
		end := s.match(text, at, leaves)
		if end < 0 {
			continue
		}
		for path, leaf := range s.picks {
			if r.Values[path] = (Value{}); leaf >= 0 {
				r.Values[path] = leaves[leaf]
			}
		}
		if i > 0 {
			r.promote(i)
		}
		r.misses = max(0, r.misses-1)
		return end
	}
	if r.misses++; r.misses > maxMisses {
		r.misses, r.resting = 0, rest
	}
	return -1
}

func (s *shapes) promote(i int) {
	first := s.known[i]
	copy(s.known[1:], s.known[:i])
	s.known[0] = first
}

func (s *shape) match(text []byte, at int, leaves []Value) int {
	done := 0
	for i, step := range s.steps {
		start := at + step.end - done
		if start > len(text) || string(text[at:start]) != string(s.frame[done:step.end]) {
			return -1
		}
		if done = step.end; !step.isString {
			leaves[i], at = scalarAt(text, start)
		} else if at = plainRun(text, start); at < len(text) && text[at] == '"' {
			leaves[i] = Value{uint32(start), uint32(at), String}
		} else {
			leaves[i], at = stringAt(text, start)
		}
		if at < 0 {
			return -1
		}
	}
	end := at + len(s.frame) - done
	if end > len(text) || string(text[at:end]) != string(s.frame[done:]) {
		return -1
	}
	return end
}

// learnShape keeps the shape of the record that was just parsed.
func (r *Reader) learnShape(text []byte, at, end int) {
	nested := slices.ContainsFunc(r.Values, func(v Value) bool { return v.Kind == Nested })
	if r.resting > 0 || nested || len(r.leaves) > maxLeaves || end-at > maxFrame {
		return
	}
	const most = 4
	if len(r.known) < most {
		r.known = append(r.known, new(shape))
	}
	r.promote(len(r.known) - 1)
	s := r.known[0]
	s.frame, s.steps, s.picks = s.frame[:0], s.steps[:0], s.picks[:0]
	for _, leaf := range r.leaves {
		s.frame = append(s.frame, text[at:leaf.Start]...)
		s.steps = append(s.steps, step{len(s.frame), leaf.Kind != Scalar})
		at = int(leaf.End)
	}
	s.frame = append(s.frame, text[at:end]...)
	for _, v := range r.Values {
		s.picks = append(s.picks, slices.Index(r.leaves, v))
	}
}
