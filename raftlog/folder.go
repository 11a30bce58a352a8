package raftlog

import (
	"errors"
	"fmt"
	"os"
	"path/filepath"
	"slices"
	"strconv"

	"github.com/hhcluster/hhcluster/rpc"
)

// Folder is the Dir of a Host. Its methods are for when none is using it.
type Folder string

func (f Folder) of(id GroupID) string {
	return filepath.Join(string(f), strconv.FormatUint(uint64(id), 10))
}

// Stored lists the groups that have a replica in f, in order.
func (f Folder) Stored() ([]GroupID, error) {
	entries, err := os.ReadDir(string(f))
	var ids []GroupID
	for _, e := range entries {
		if id, err := strconv.ParseUint(e.Name(), 10, 64); err == nil {
			ids = append(ids, GroupID(id))
		}
	}
	slices.Sort(ids)
	return ids, err
}

// Found stores what Host.Found does, and does not start the group.
func (f Folder) Found(id GroupID, sm StateMachine, voters []rpc.NodeID) error {
	return f.create(id, func(dir string) error {
		info := snapshotInfo{Index: 1, Term: 1, MembersIndex: 1}
		for _, node := range voters {
			info.Members = append(info.Members, Member{Node: node, Voter: true})
		}
		body, err := spoolState(dir, sm)
		if err != nil {
			return err
		}
		if err := (&snapshotStore{dir: dir}).commit(body, info); err != nil {
			return err
		}
		return createState(dir, storedState{Group: id, Term: 1, Snapshot: 1})
	})
}

// create fills a folder under another name, so that it appears whole or not at all.
func (f Folder) create(id GroupID, fill func(dir string) error) error {
	dir, err := os.MkdirTemp(string(f), "*"+tempSuffix)
	if err != nil {
		return err
	}
	if err = fill(dir); err == nil {
		err = renameDurably(dir, f.of(id))
	}
	if err != nil {
		return errors.Join(fmt.Errorf("creating group %d: %w", id, err), os.RemoveAll(dir))
	}
	return nil
}
