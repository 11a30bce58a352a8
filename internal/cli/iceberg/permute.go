package iceberg

import (
	"bytes"
	"context"
	"slices"
)

// permutation is the sort of one stretch into parts, by the external bucket sort
// of Matias and Segal. A first pass counts each part's lines, which says where
// it will lie. Each step then loads the next lines from every part's place, and
// writes them back with as many as possible in their own.
type permutation struct {
	*sorter
	level int
	// left is what of each part's place may still hold the lines of others.
	left []span
	// homes has the part of each line that was last classified.
	homes []uint8
	// signed is the signature of all that was classified.
	signed uint64
}

// stepLines is how many lines a step has the memory for.
func (s *sorter) stepLines() int { return min(s.share()*s.workers/2, maxStep) / (s.lines.width + 1) }

func (p *stretch) split(ctx context.Context, level int) ([]part, error) {
	p.mu.Lock()
	defer p.mu.Unlock()
	fanout := min(p.fanoutFor(p.count*int64(tallyCost+p.lines.width)), max(p.stepLines(), 2))
	m := &permutation{sorter: p.sorter, level: level, left: make([]span, fanout)}
	err := p.lines.scan(ctx, p.span, func(text []byte) error {
		m.homes = m.homes[:0]
		err := m.classify(ctx, text)
		for _, home := range m.homes {
			m.left[home].count++
		}
		return err
	})
	if err != nil {
		return nil, err
	}
	if level == 0 && m.signed != p.signature.Load() {
		return nil, p.unsortable()
	}
	parts, first := make([]part, len(m.left)), p.first
	for i := range m.left {
		m.left[i].first, first = first, first+m.left[i].count
		parts[i] = &stretch{sorter: p.sorter, span: m.left[i], level: level, index: i, of: len(parts)}
	}
	return parts, m.permute(ctx, p.count)
}

// classify appends the home of each line of text. One with no key goes to the first part.
func (m *permutation) classify(ctx context.Context, text []byte) error {
	start, lines := len(m.homes), len(text)/m.lines.width
	var signed uint64
	err := m.parse(ctx, text, func(key []byte, weight int64) error {
		hash := m.hashAt(m.level, key)
		m.homes, signed = append(m.homes, uint8(deal(hash, len(m.left)))), signed+signature(hash, weight)
		return nil
	})
	switch keys := len(m.homes) - start; {
	case err != nil:
		return err
	case keys == lines:
		m.signed += signed
		return nil
	case keys == 0:
		m.homes = append(m.homes, make([]uint8, lines)...)
		return nil
	case keys > lines:
		return m.unsortable()
	}
	// Events do not say which line they are from, so halve until that is plain.
	m.homes = m.homes[:start]
	half := lines / 2 * m.lines.width
	if err := m.classify(ctx, text[:half]); err != nil {
		return err
	}
	return m.classify(ctx, text[half:])
}

func (m *permutation) permute(ctx context.Context, lines int64) error {
	width, room := m.lines.width, m.stepLines()
	var text, sorted []byte
	for lines > 0 {
		// Each part gets a window in proportion to what it has left, so that they end together.
		windows := slices.Clone(m.left)
		text, m.homes = text[:0], m.homes[:0]
		for i := range windows {
			w := &windows[i]
			if w.count = min(w.count, 1+int64(float64(w.count)/float64(lines)*float64(room))); w.count == 0 {
				continue
			}
			start, n := len(text), int(w.count)*width
			text = slices.Grow(text, n)[:start+n]
			if err := m.lines.read(text[start:], w.first); err != nil {
				return err
			}
		}
		if err := m.classify(ctx, text); err != nil {
			return err
		}
		sorted = slices.Grow(sorted[:0], len(text))[:len(text)]
		placed := m.arrange(windows, text, sorted)
		if placed == 0 {
			return m.lines.changed()
		}
		if lines -= placed; !bytes.Equal(text, sorted) {
			if err := m.journal.step(slices.DeleteFunc(windows, func(w span) bool { return w.count == 0 }), sorted); err != nil {
				return err
			}
		}
	}
	return nil
}

// arrange copies the windows' lines from text to sorted. Each window begins with
// the lines of its own part, which are then done, and the rest fill the gaps.
func (m *permutation) arrange(windows []span, text, sorted []byte) (placed int64) {
	width := m.lines.width
	// For each window, in lines: its next place for its own, where those end, and its own end.
	next, own, end := make([]int, len(windows)), make([]int, len(windows)), make([]int, len(windows))
	for _, home := range m.homes {
		own[home]++
	}
	start := 0
	for i, w := range windows {
		n := min(own[i], int(w.count))
		next[i], own[i], end[i] = start, start+n, start+int(w.count)
		m.left[i] = span{m.left[i].first + int64(n), m.left[i].count - int64(n)}
		start, placed = end[i], placed+int64(n)
	}
	window, gap := 0, own[0]
	for i, home := range m.homes {
		to := next[home]
		if to < own[home] {
			next[home]++
		} else {
			for gap == end[window] {
				window++
				gap = own[window]
			}
			to, gap = gap, gap+1
		}
		copy(sorted[to*width:], text[i*width:(i+1)*width])
	}
	return placed
}
