package input

import (
	"errors"
	"math"
)

var (
	errNotInteger = errors.New("is not a whole number")
	errTooHeavy   = errors.New("is beyond 2^63-1")
)

// parseWeight reads a signed decimal integer. It refuses -2^63, so that every
// weight can be negated.
func parseWeight(text []byte) (int64, error) {
	text = trimBlanks(text)
	sign := int64(1)
	if len(text) > 0 && (text[0] == '-' || text[0] == '+') {
		if text[0] == '-' {
			sign = -1
		}
		text = text[1:]
	}
	if len(text) == 0 {
		return 0, errNotInteger
	}
	var n uint64
	overflow := false
	for _, b := range text {
		if b-'0' > 9 {
			return 0, errNotInteger
		}
		overflow = overflow || n > math.MaxInt64/10
		n = n*10 + uint64(b-'0')
	}
	if overflow || n > math.MaxInt64 {
		return 0, errTooHeavy
	}
	return sign * int64(n), nil
}
