package raftlog

import (
	"bytes"
	"encoding/binary"
	"errors"
	"os"
	"path/filepath"
	"reflect"
	"sync/atomic"
	"testing"
	"time"

	"github.com/hashicorp/go-hclog"
	"github.com/hashicorp/raft"

	"github.com/hhcluster/hhcluster/rpc"
)

func sampleLogs() []*raft.Log {
	return []*raft.Log{
		{Index: 1, Term: 2, Type: raft.LogNoop},
		{Index: 2, Term: 2, Data: sealEntry(appendCommand(appendCommand(nil, []byte("one")), nil), time.Unix(5, 0))},
		{Index: 3, Term: 2, Type: raft.LogConfiguration, Data: raft.EncodeConfiguration(configurationOf([]Member{{Node: "a", Voter: true}}))},
	}
}

func FuzzEntry(f *testing.F) {
	for _, l := range sampleLogs() {
		f.Add(uint8(l.Type), l.Data)
	}
	f.Fuzz(func(t *testing.T, kind uint8, data []byte) {
		l := &raft.Log{Index: 1, Type: raft.LogType(kind), Data: bytes.Clone(data)}
		if l.Type == raft.LogCommand && len(data) >= entryHeader {
			binary.LittleEndian.PutUint32(l.Data[1:], checksum(0, data[5:]))
		}
		if checkLog(l) != nil || l.Type != raft.LogCommand {
			return
		}
		(&fsm{sm: &journal{}, advanced: func() {}}).Apply(l)
		l.Data[len(data)/2] ^= 1
		if checkLog(l) == nil {
			t.Error("a flipped bit goes unnoticed")
		}
	})
}

func FuzzMessages(f *testing.F) {
	f.Add((&appendRequest{envelope: envelope{Group: 1, From: "a/0", Term: 2}, entries: sampleLogs()}).AppendRaw(nil))
	f.Add((&appendReply{term: 2, lastIndex: 3, success: true}).AppendRaw(nil))
	f.Add((&beatRequest{[]beat{{group: 1, to: 2, from: "a/0", term: 3, commit: 4}}}).AppendRaw(nil))
	f.Fuzz(func(t *testing.T, data []byte) {
		for _, pair := range [][2]rpc.Raw{
			{&appendRequest{}, &appendRequest{}}, {&appendReply{}, &appendReply{}},
			{&beatRequest{}, &beatRequest{}}, {&beatReply{}, &beatReply{}},
		} {
			first, again := pair[0], pair[1]
			if first.DecodeRaw(data) != nil {
				continue
			}
			if err := again.DecodeRaw(first.AppendRaw(nil)); err != nil || !reflect.DeepEqual(first, again) {
				t.Errorf("%+v came back as %+v, %v", first, again, err)
			}
		}
	})
}

func FuzzRecord(f *testing.F) {
	state, err := encodeRecord(&storedState{Group: 7, Segments: []storedSegment{{Base: 1, Min: 1}}})
	must(f, err)
	snapshot, err := encodeRecord(&snapshotInfo{Index: 1, Members: []Member{{Node: "a"}}})
	must(f, err)
	f.Add(state)
	f.Add(snapshot)
	dir := f.TempDir()
	f.Fuzz(func(t *testing.T, data []byte) {
		if end := len(data) - 4; end >= 0 { // lets the fuzzer past the checksum
			data = binary.LittleEndian.AppendUint32(bytes.Clone(data[:end]), checksum(0, data[:end]))
		}
		for _, name := range []string{stateName, snapshotName} {
			must(t, os.WriteFile(filepath.Join(dir, name), data, 0o600))
		}
		_, stateErr := openState(dir, 7, 1<<20)
		_, snapshotErr := openSnapshots(dir, 1)
		for _, err := range []error{stateErr, snapshotErr} {
			if err != nil && !errors.Is(err, ErrCorrupt) && data[len(data)-5] == recordVersion {
				t.Errorf("damage is reported as %v", err)
			}
		}
	})
}

// FuzzSegment holds that whatever a segment contains, the log is refused as
// damaged or can be read and continued.
func FuzzSegment(f *testing.F) {
	create := func(t testing.TB) (open func() (*logStore, error), path string) {
		dir := t.TempDir()
		must(t, createState(dir, storedState{}))
		state, err := openState(dir, 0, 1<<20)
		must(t, err)
		return func() (*logStore, error) { return openLog(state, new(atomic.Int64), hclog.NewNullLogger()) },
			filepath.Join(dir, state.get().Segments[0].name())
	}
	open, path := create(f)
	log, err := open()
	must(f, err)
	for _, l := range sampleLogs() {
		must(f, log.StoreLog(l))
	}
	must(f, log.close())
	whole, err := os.ReadFile(path)
	must(f, err)
	f.Add(whole)
	f.Add(whole[:len(whole)-9])
	f.Add(whole[:segmentHeader-1])
	f.Fuzz(func(t *testing.T, data []byte) {
		open, path := create(t)
		must(t, os.WriteFile(path, data, 0o600))
		log, err := open()
		if errors.Is(err, ErrCorrupt) {
			return
		}
		must(t, err)
		_, last := log.bounds()
		must(t, errors.Join(log.StoreLog(&raft.Log{Index: last + 1, Type: raft.LogNoop}), log.close()))
		log, err = open()
		must(t, err)
		if _, got := log.bounds(); got != last+1 {
			t.Errorf("the log ends at %d, want %d", got, last+1)
		}
		must(t, log.close())
	})
}
