package value

import (
	"bytes"
	"cmp"
	"errors"
	"slices"
	"strconv"
)

// ErrNotNumber means that a text is no number at all, as opposed to one that
// could be read in two ways.
var ErrNotNumber = errors.New("is not a number")

// maxFactor is how many significant digits a factor may have, so that a digit
// times it, with the carry, fits in 64 bits.
const maxFactor = 18

// Number is a decimal number, held exactly: 0.digits times ten to the power point.
// It reuses its memory from one Read to the next.
type Number struct {
	negative bool
	// digits has no zero at either end, and so is empty for 0.
	digits []byte
	point  int
}

// Integer reads a text of nothing but a few digits, as most numbers are.
func Integer(text []byte) (n int64, ok bool) {
	n, rest := digits(text, 18)
	return n, len(rest) == 0 && len(text) > 0
}

// Read sets n to a number that is written as a weight is, but may have a
// fraction. Since it may, 1.234 is in doubt only where commas may be decimal.
func (n *Number) Read(text []byte, d Decimal) error {
	w, err := d.split(text)
	if d == LikelyPoint && errors.Is(err, errMark) {
		w, err = Point.split(text)
	}
	if errors.Is(err, errNotInteger) {
		return ErrNotNumber
	} else if err != nil {
		return err
	}
	n.negative, n.digits, n.point = w.negative, n.digits[:0], w.point
	for _, part := range [...][]byte{w.whole, w.fraction} {
		for _, b := range part {
			if b == '0' && len(n.digits) == 0 {
				n.point--
			} else if isDigit(b) {
				n.digits = append(n.digits, b)
			}
		}
	}
	n.digits = bytes.TrimRight(n.digits, "0")
	return nil
}

func (n *Number) sign() int {
	switch {
	case len(n.digits) == 0:
		return 0
	case n.negative:
		return -1
	}
	return 1
}

// Compare is -1, 0 or 1 as n is less than, equal to or greater than other.
func (n *Number) Compare(other *Number) int {
	if n.sign() != other.sign() {
		return cmp.Compare(n.sign(), other.sign())
	}
	return n.sign() * cmp.Or(cmp.Compare(n.point, other.point), bytes.Compare(n.digits, other.digits))
}

// IsFactor reports whether AppendProduct can multiply by n.
func (n *Number) IsFactor() bool { return len(n.digits) > 0 && len(n.digits) <= maxFactor }

// AppendProduct appends the whole number nearest to n times factor, with halves
// rounded away from zero. It leaves n undefined.
func (n *Number) AppendProduct(dst []byte, factor *Number) ([]byte, error) {
	by, _ := digits(factor.digits, maxFactor)
	var carry uint64
	slices.Reverse(n.digits)
	for i, digit := range n.digits {
		carry += uint64(digit-'0') * uint64(by)
		n.digits[i], carry = byte('0'+carry%10), carry/10
	}
	point := n.point + factor.point - len(factor.digits)
	for ; carry > 0; carry /= 10 {
		n.digits, point = append(n.digits, byte('0'+carry%10)), point+1
	}
	slices.Reverse(n.digits)

	product, err := scale(n.digits[:max(0, min(point, len(n.digits)))], nil, point)
	if point >= 0 && point < len(n.digits) && n.digits[point] >= '5' {
		product++
	}
	if err != nil || product < 0 {
		return dst, errTooHeavy
	}
	if n.negative != factor.negative {
		product = -product
	}
	return strconv.AppendInt(dst, product, 10), nil
}
