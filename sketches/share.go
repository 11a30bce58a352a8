package sketches

import (
	"fmt"
	"math/big"
	"math/bits"
	"strings"
)

// Share is a fraction from 0 to 1, kept exact so that a threshold is compared
// without rounding. The zero value is no share.
type Share struct{ Num, Den uint64 }

// ParseShare reads a share such as "0.001", "1e-3" or "0.1%".
func ParseShare(text string) (Share, error) {
	number, percent := strings.CutSuffix(strings.TrimSpace(text), "%")
	number = strings.TrimSpace(number)
	bad := fmt.Errorf("%q is not a share above 0 and up to 1; write it like 0.001 or 0.1%%", text)
	// A long exponent would make SetString build a number of that many digits.
	if _, exponent, _ := strings.Cut(strings.ToLower(number), "e"); len(exponent) > 3 || strings.Trim(number, "0123456789./eE+-") != "" {
		return Share{}, bad
	}
	r, ok := new(big.Rat).SetString(number)
	if !ok {
		return Share{}, bad
	}
	if percent {
		r.Quo(r, big.NewRat(100, 1))
	}
	if r.Sign() <= 0 || r.Cmp(big.NewRat(1, 1)) > 0 {
		return Share{}, bad
	}
	if !r.Denom().IsUint64() {
		return Share{}, fmt.Errorf("the share %q has too many digits; give at most 19 decimal places", text)
	}
	return Share{r.Num().Uint64(), r.Denom().Uint64()}, nil
}

// IsZero reports whether s is no share.
func (s Share) IsZero() bool { return s.Num == 0 || s.Den == 0 }

// Of is the least whole number that is at least that share of total.
func (s Share) Of(total int64) int64 {
	if s.IsZero() || total <= 0 {
		return 0
	}
	hi, lo := bits.Mul64(uint64(total), min(s.Num, s.Den))
	quotient, rest := bits.Div64(hi, lo, s.Den)
	if rest > 0 {
		quotient++
	}
	return int64(quotient)
}

// String writes s so that ParseShare reads it back.
func (s Share) String() string {
	if s.IsZero() {
		return "0"
	}
	r := new(big.Rat).SetFrac(new(big.Int).SetUint64(s.Num), new(big.Int).SetUint64(s.Den))
	if digits, exact := r.FloatPrec(); exact {
		return r.FloatString(digits)
	}
	return r.String()
}
