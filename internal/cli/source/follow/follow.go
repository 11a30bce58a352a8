// Package follow is the source of files that grow and are rotated.
//
// Each file is a track, and stays the same track through renames, copies and
// compression, since it is known by its content (identity.go). Every round lists
// the folders (list.go), pairs their files with the tracks (scan.go), and sends
// what is new in each (read.go). A run that starts after a crash does nothing else,
// so rotation while it was down is no special case.
package follow

import (
	"cmp"
	"context"
	"errors"
	"slices"
	"strings"
	"sync"
	"time"

	"github.com/hhcluster/hhcluster/internal/base/sleep"
	"github.com/hhcluster/hhcluster/internal/cli/source"
	"github.com/hhcluster/hhcluster/internal/wire/position"
)

// Settings are what tests change.
type Settings struct {
	// Poll is the time between rounds.
	Poll time.Duration
	// Settle is how long a rotated file must be quiet before its writer is taken to be
	// done with it, and how long a file must be missing to be gone.
	Settle time.Duration
	// Backlog is the most unread bytes of a file that need no long range.
	Backlog int64
	// Boot changes whenever the machine starts.
	Boot string
}

// DefaultSettings suits real logs.
func DefaultSettings() Settings {
	return Settings{Poll: 250 * time.Millisecond, Settle: 5 * time.Second, Backlog: source.MaxBudget, Boot: bootID()}
}

// buffers is how many ranges' text all sources together hold.
const buffers = 4

// Run follows the sources until ctx ends or one of them fails.
func Run(ctx context.Context, r *source.Runner, sources []Source, settings Settings) error {
	ctx, stop := context.WithCancel(ctx)
	defer stop()
	pool, began := make(chan []byte, buffers), time.Now()
	for range buffers {
		pool <- nil
	}
	errs := make([]error, len(sources))
	var running sync.WaitGroup
	for i, src := range sources {
		running.Go(func() {
			defer stop()
			first := (&follower{Source: src, settings: settings, say: r.Say, told: map[string]bool{}}).liveHeads()
			errs[i] = r.Run(ctx, src.Name, position.KindFile, func(ctx context.Context, s *source.Session) error {
				f := &follower{Source: src, settings: settings, session: s, say: r.Say, pool: pool, began: began, first: first, alone: len(sources) == 1, told: map[string]bool{}}
				return f.run(ctx)
			})
		})
	}
	running.Wait()
	return cmp.Or(errs...)
}

// follower is one session of one source.
type follower struct {
	Source
	settings Settings
	session  *source.Session
	say      func(format string, args ...any)
	pool     chan []byte
	// began is when the process began to follow, which may be long before the cluster answered.
	began time.Time
	// since is the tracks' Since.
	since int64
	// first has the heads of the files that were live then.
	first [][]uint64
	// alone means that the process has no other source.
	alone bool

	// tracks is in the order of the ids.
	tracks []*track
	// scanned means that the session has saved its first scan.
	scanned bool
	// searched is when strays last looked for every track.
	searched time.Time
	// ends has those of compressed files, which are costly to find.
	ends map[stamp]end
	// told has the messages about files that need not be said again.
	told map[string]bool
}

func (f *follower) run(ctx context.Context) error {
	if f.session.IsNew() {
		f.since = f.began.UnixNano()
	}
	for _, saved := range f.session.Tracks() {
		t, err := loadTrack(saved)
		if err != nil {
			return err
		}
		t.reached, f.since = f.session.Reached(t.id), t.Since
		f.tracks = append(f.tracks, t)
	}
	defer func() {
		for _, t := range f.tracks {
			t.detach()
		}
	}()
	for ctx.Err() == nil {
		start := time.Now()
		if err := f.scan(); err != nil {
			return err
		}
		// Listing a huge folder must not take a whole core.
		pause := min(max(f.settings.Poll, 10*time.Since(start)), 4*f.settings.Poll)
		if more, err := f.readAll(ctx); err != nil {
			return err
		} else if !more {
			_ = sleep.For(ctx, pause) // The loop looks at ctx.
		}
	}
	return nil
}

// readAll sends what is new, and reports whether it left some for the next round.
func (f *follower) readAll(ctx context.Context) (more bool, _ error) {
	open := slices.DeleteFunc(slices.Clone(f.tracks), func(t *track) bool { return t.file == nil })
	slices.SortStableFunc(open, func(a, b *track) int { return cmp.Compare(a.file.stamp.Modified, b.file.stamp.Modified) })
	f.noteLag()
	// What only some shards have comes first, since it may need the last run's flags.
	for _, t := range open {
		if _, err := f.read(ctx, t, t.reached); err != nil {
			return false, err
		}
	}
	if slices.ContainsFunc(f.tracks, func(t *track) bool { return t.file == nil && t.offset < t.reached }) {
		return false, nil // The scan will soon find its file, or give it up.
	}
	for _, t := range open {
		left, err := f.read(ctx, t, endless)
		if more = more || left; err != nil {
			return false, err
		}
	}
	// Among several files one may be of another kind, as error.log is. With one, the flags are at fault.
	if f.alone && len(open) == 1 && !open[0].Rotated && errors.Is(open[0].unfit, errUnfit) && !strings.ContainsAny(strings.Join(f.patterns, ""), "*?[") {
		return false, open[0].unfit
	}
	return more, nil
}

func (f *follower) noteLag() {
	var lag int64
	for _, t := range f.tracks {
		if !t.Done && !t.Gone {
			// A header is sent only with the first record.
			lag += max(0, t.Size-max(t.offset, int64(t.format.Start)))
		}
	}
	f.session.SetLag(lag)
}

// sayOnce is for what each scan would find again.
func (f *follower) sayOnce(message string) {
	const most = 10_000
	if len(f.told) >= most {
		clear(f.told)
	}
	if !f.told[message] {
		f.told[message] = true
		f.say("%s", message)
	}
}
