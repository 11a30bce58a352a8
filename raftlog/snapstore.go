package raftlog

import (
	"bufio"
	"errors"
	"io"
	"os"
	"path/filepath"
	"sync"
	"sync/atomic"

	"github.com/hashicorp/raft"
)

const (
	snapshotName = "snapshot"
	fileBuffer   = 64 << 10
)

// snapshotInfo is the record that follows the state machine's bytes.
type snapshotInfo struct {
	Index, Term  uint64
	Members      []Member
	MembersIndex uint64
	Size         int64
	Checksum     uint32
}

func (i snapshotInfo) meta() *raft.SnapshotMeta {
	return &raft.SnapshotMeta{
		Version: raft.SnapshotVersionMax, ID: snapshotName, Index: i.Index, Term: i.Term, Size: i.Size,
		Configuration: configurationOf(i.Members), ConfigurationIndex: i.MembersIndex,
	}
}

// snapshotStore holds one snapshot, so there is no older state to fall back to.
type snapshotStore struct {
	dir     string
	damaged atomic.Bool // set when a read finds the file corrupt, so that a new snapshot is taken

	mu   sync.Mutex
	info snapshotInfo // Index is 0 if there is none
}

// openSnapshots verifies the snapshot, which must reach atLeast.
func openSnapshots(dir string, atLeast uint64) (*snapshotStore, error) {
	s := &snapshotStore{dir: dir}
	if _, err := os.Stat(filepath.Join(dir, snapshotName)); errors.Is(err, os.ErrNotExist) && atLeast == 0 {
		return s, nil
	}
	r, err := s.open()
	if err != nil {
		return nil, err
	}
	defer r.Close()
	if s.info = r.info; s.info.Index < atLeast {
		return nil, corruptf("%s ends at entry %d, but one up to %d was written", r.file.Name(), s.info.Index, atLeast)
	}
	_, err = io.Copy(io.Discard, r)
	return s, err
}

func (s *snapshotStore) current() snapshotInfo {
	s.mu.Lock()
	defer s.mu.Unlock()
	return s.info
}

func (s *snapshotStore) open() (*snapshotReader, error) {
	f, err := openNeeded(filepath.Join(s.dir, snapshotName))
	if err != nil {
		return nil, err
	}
	r := &snapshotReader{store: s, file: f}
	if r.left, err = readRecord(f, &r.info); err == nil && r.left != r.info.Size {
		err = corruptf("%s holds %d bytes of %d", f.Name(), r.left, r.info.Size)
	}
	if err != nil {
		f.Close()
		return nil, err
	}
	return r, nil
}

func (s *snapshotStore) List() ([]*raft.SnapshotMeta, error) {
	if info := s.current(); info.Index != 0 {
		return []*raft.SnapshotMeta{info.meta()}, nil
	}
	return nil, nil
}

func (s *snapshotStore) Open(string) (*raft.SnapshotMeta, io.ReadCloser, error) {
	r, err := s.open()
	if err != nil {
		if errors.Is(err, ErrCorrupt) {
			s.damaged.Store(true)
		}
		return nil, nil, err
	}
	return r.info.meta(), r, nil
}

func (s *snapshotStore) Create(_ raft.SnapshotVersion, index, term uint64, c raft.Configuration, cIndex uint64, _ raft.Transport) (raft.SnapshotSink, error) {
	return &snapshotSink{
		spool: &spool{dir: s.dir}, store: s,
		info: snapshotInfo{Index: index, Term: term, Members: membersOf(c), MembersIndex: cIndex},
	}, nil
}

// commit makes a spool the snapshot, atomically.
func (s *snapshotStore) commit(body *spool, info snapshotInfo) error {
	defer body.Release()
	if _, err := body.Write(nil); err != nil { // an empty state has no file yet
		return err
	}
	info.Size, info.Checksum = body.size, body.sum
	if err := finishTemp(body.file, &info); err != nil {
		return err
	}
	if err := renameDurably(body.file.Name(), filepath.Join(s.dir, snapshotName)); err != nil {
		return err
	}
	body.file = nil
	s.damaged.Store(false)
	s.mu.Lock()
	defer s.mu.Unlock()
	s.info = info
	return nil
}

// snapshotReader withholds the last bytes of a snapshot that fails its checksum.
type snapshotReader struct {
	store *snapshotStore
	file  *os.File
	info  snapshotInfo
	left  int64
	sum   uint32
}

func (r *snapshotReader) Read(p []byte) (int, error) {
	n, err := 0, io.EOF
	if r.left > 0 {
		n, err = r.file.Read(p[:min(int64(len(p)), r.left)])
	}
	r.left -= int64(n)
	if r.sum = checksum(r.sum, p[:n]); r.left == 0 && r.sum != r.info.Checksum {
		r.store.damaged.Store(true)
		return 0, corruptf("%s fails its checksum", r.file.Name())
	}
	return n, err
}

func (r *snapshotReader) Close() error { return r.file.Close() }

// spool gathers a state machine's bytes in a temporary file.
type spool struct {
	dir  string
	file *os.File
	size int64
	sum  uint32
	// finish, if not nil, writes the rest of the state.
	finish func() error
}

// captureState begins to spool the state as it is now. The state machine may go
// on before complete is called.
func captureState(dir string, sm StateMachine) *spool {
	s := &spool{dir: dir}
	w := bufio.NewWriterSize(s, fileBuffer)
	var rest func() error
	if sm, ok := sm.(backgrounder); ok {
		rest = sm.Capture(w)
	}
	if rest == nil {
		err := sm.Save(w)
		rest = func() error { return err }
	}
	s.finish = func() error { return errors.Join(rest(), w.Flush()) }
	return s
}

func (s *spool) complete() error {
	finish := s.finish
	if s.finish = nil; finish == nil {
		return nil
	}
	return finish()
}

func spoolState(dir string, sm StateMachine) (*spool, error) {
	s := captureState(dir, sm)
	if err := s.complete(); err != nil {
		s.Release()
		return nil, err
	}
	return s, nil
}

func (s *spool) Write(p []byte) (n int, err error) {
	if s.file == nil {
		if s.file, err = createTemp(s.dir); err != nil {
			return 0, err
		}
	}
	n, err = s.file.Write(p)
	s.size += int64(n)
	s.sum = checksum(s.sum, p[:n])
	return n, err
}

// Persist hands over the file itself instead of copying it. Raft applies further
// entries meanwhile.
func (s *spool) Persist(sink raft.SnapshotSink) error {
	sink.(*snapshotSink).spool = s
	return s.complete()
}

func (s *spool) Release() {
	_ = s.complete() // It frees what the state machine holds for a snapshot that Raft gave up.
	if s.file != nil {
		discard(s.file)
		s.file = nil
	}
}

type snapshotSink struct {
	*spool
	store *snapshotStore
	info  snapshotInfo
}

func (s *snapshotSink) ID() string   { return snapshotName }
func (s *snapshotSink) Close() error { return s.store.commit(s.spool, s.info) }

func (s *snapshotSink) Cancel() error {
	s.Release()
	return nil
}
