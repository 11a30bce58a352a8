package scratch

import (
	"fmt"
	"io/fs"
	"sync"

	"github.com/hhcluster/hhcluster/sketches"
)

// Group is a sketches.Scratch that closes all its files at once, so that their
// user needs no Close of its own and may even have panicked.
type Group struct {
	from sketches.Scratch

	mu   sync.Mutex
	open map[*member]struct{} // nil once closed
}

// NewGroup takes its files from from or, if that is nil, keeps them in memory.
func NewGroup(from sketches.Scratch) *Group {
	return &Group{from: from, open: map[*member]struct{}{}}
}

// Create implements sketches.Scratch.
func (g *Group) Create() (sketches.File, error) {
	if g.from == nil {
		return sketches.Home{}.Create()
	}
	g.mu.Lock()
	defer g.mu.Unlock()
	if g.open == nil {
		return nil, fmt.Errorf("%w: %w", sketches.ErrScratch, fs.ErrClosed)
	}
	f, err := g.from.Create()
	if err != nil {
		return nil, err
	}
	m := &member{File: f, group: g}
	g.open[m] = struct{}{}
	return m, nil
}

// Close frees every file. Whoever still uses one gets fs.ErrClosed.
func (g *Group) Close() {
	g.mu.Lock()
	defer g.mu.Unlock()
	for m := range g.open {
		_ = m.File.Close() // nothing in it is wanted
	}
	g.open = nil
}

type member struct {
	sketches.File
	group *Group
}

func (m *member) Close() error {
	m.group.mu.Lock()
	delete(m.group.open, m)
	m.group.mu.Unlock()
	return m.File.Close()
}
