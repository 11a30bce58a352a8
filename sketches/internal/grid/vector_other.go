//go:build !amd64 || purego

package grid

func hasVector() bool { return false }

func columnsVector([]uint32, []uint64, uint64, uint64, uint64, float64, float64) {
	panic("grid: no vector instructions")
}
