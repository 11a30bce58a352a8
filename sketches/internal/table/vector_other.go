//go:build !amd64 || purego

package table

const noVector = "table: no vector instructions"

func hasVector() bool { return false }

func probeVector(*block, []uint64) uint64 { panic(noVector) }

func addHeldVector(*block, uint64, *Entry, *uint32, *byte) uint64 { panic(noVector) }
