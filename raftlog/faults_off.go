//go:build !faults

package raftlog

func delaySync() {}
