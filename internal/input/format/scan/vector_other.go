//go:build !amd64 || purego

package scan

func hasVector() bool { return false }

func findVector(dst []uint32, text []byte, base uint32, b byte) int {
	return findWords(dst, text, base, b)
}

func maskVector(text *[64]byte, a, b byte) uint64 { return maskWords(text[:], a, b) }

func skipVector(text []byte, last int, first, final, _ byte) int {
	return skipWords(text, last, first, final)
}
