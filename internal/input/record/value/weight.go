// Package value reads weights and times as people write them, and refuses the
// spellings that could mean two things. It allocates nothing. Its errors
// complete a sentence that begins with the value.
package value

import (
	"bytes"
	"errors"
	"math"
)

var (
	errNotInteger = errors.New("is not a whole number")
	errTooHeavy   = errors.New("is beyond 2^63-1")
	errMark       = errors.New("may hold a decimal mark or grouped digits; say which mark is decimal, with --decimal point or --decimal comma")
)

// Decimal says which of point and comma is the decimal mark. The other one
// groups digits.
type Decimal uint8

const (
	// LikelyPoint takes 1,234 as grouped, and doubts 1.234.
	LikelyPoint Decimal = iota
	// Unknown doubts both.
	Unknown
	// Point is as in 1,234.0.
	Point
	// Comma is as in 1.234,0.
	Comma
)

// Weight reads a signed whole number, exactly. It refuses -2^63, so that every
// weight can be negated.
func Weight(text []byte, d Decimal) (int64, error) {
	if n, rest := digits(text, 18); len(rest) == 0 && len(text) > 0 {
		return n, nil
	}
	w, err := d.split(text)
	if err != nil {
		return 0, err
	}
	if len(w.whole) == 0 {
		return 0, errNotInteger
	}
	n, err := scale(w.whole, w.fraction, w.point)
	if w.negative {
		n = -n
	}
	return n, err
}

// written is the parts of a number's text. whole may hold the marks that group it.
type written struct {
	negative        bool
	whole, fraction []byte
	// point is how many digits come before the decimal mark, with the exponent.
	point int
}

func (d Decimal) split(text []byte) (w written, err error) {
	text, w.negative = cutSign(bytes.TrimSpace(text))
	size := len(text)
	text, exponent, ok := cutExponent(text)
	if !ok {
		return w, errNotInteger
	}
	if len(text) < size { // Nobody groups the digits before an exponent.
		if d = Point; bytes.IndexByte(text, ',') >= 0 {
			d = Comma
		}
	}
	if w.whole, w.fraction, err = d.cutFraction(text); err != nil {
		return w, err
	}
	count, ok := countGrouped(w.whole)
	if !ok && (len(w.whole) > 0 || len(w.fraction) == 0) || len(bytes.TrimLeft(w.fraction, "0123456789")) > 0 {
		return w, errNotInteger
	}
	w.point = count + exponent
	return w, nil
}

// digits reads at most that many leading digits.
func digits(text []byte, most int) (n int64, rest []byte) {
	i := 0
	for ; i < min(len(text), most) && isDigit(text[i]); i++ {
		n = n*10 + int64(text[i]-'0')
	}
	return n, text[i:]
}

func isDigit(b byte) bool { return b-'0' <= 9 }

func cutSign(text []byte) (rest []byte, negative bool) {
	for _, minus := range [...]string{"-", "−"} {
		if rest, ok := bytes.CutPrefix(text, []byte(minus)); ok {
			return rest, true
		}
	}
	return bytes.TrimPrefix(text, []byte("+")), false
}

func cutExponent(text []byte) (mantissa []byte, exponent int, ok bool) {
	i := bytes.IndexAny(text, "eE")
	if i < 0 {
		return text, 0, true
	}
	power, negative := cutSign(text[i+1:])
	n, rest := digits(power, 3)
	if negative {
		n = -n
	}
	return text[:i], int(n), len(rest) == 0 && len(power) > 0
}

// cutFraction cuts a number at its decimal mark.
func (d Decimal) cutFraction(text []byte) (whole, fraction []byte, err error) {
	i := bytes.LastIndexAny(text, ".,")
	switch {
	case d == Point:
		i = bytes.IndexByte(text, '.')
	case d == Comma:
		i = bytes.IndexByte(text, ',')
	case i < 0:
	case bytes.IndexByte(text, text[i]) < i:
		i = -1 // A decimal mark comes once.
	case len(text)-i != 4 || i > 3 || text[0] == '0':
	case text[i] == ',' && d == LikelyPoint:
		i = -1
	default:
		if _, ok := countGrouped(text); ok {
			return nil, nil, errMark
		}
	}
	if i < 0 {
		return text, nil, nil
	}
	return text[:i], text[i+1:], nil
}

// countGrouped counts the digits of a number that may be grouped by one mark,
// in threes or as in India.
func countGrouped(text []byte) (count int, ok bool) {
	first := len(text) - len(bytes.TrimLeft(text, "0123456789"))
	if first == 0 || first == len(text) {
		return first, first > 0
	}
	if first > 3 || text[0] == '0' {
		return 0, false
	}
	for _, mark := range [...]string{",", ".", " ", "'", "_", "’", "\u00a0", "\u202f", "\u2009"} {
		count, rest, size := first, text[first:], 0
		for bytes.HasPrefix(rest, []byte(mark)) {
			group := rest[len(mark):]
			_, rest = digits(group, 3)
			if size = len(group) - len(rest); size < 2 || size == 2 && mark != "," {
				return 0, false
			}
			count += size
		}
		if len(rest) == 0 {
			return count, size == 3
		}
	}
	return 0, false
}

// scale is the number that the first places digits of whole and fraction
// make, filled up with zeros. Any digits beyond must be zeros.
func scale(whole, fraction []byte, places int) (int64, error) {
	var n uint64
	overflow := false
	push := func(digit byte) {
		overflow = overflow || n > math.MaxInt64/10
		n = n*10 + uint64(digit)
		places--
	}
	for _, part := range [...][]byte{whole, fraction} {
		for _, b := range part {
			if isDigit(b) && places > 0 {
				push(b - '0')
			} else if isDigit(b) && b != '0' {
				return 0, errNotInteger
			}
		}
	}
	for places > 0 {
		push(0)
	}
	if overflow || n > math.MaxInt64 {
		return 0, errTooHeavy
	}
	return int64(n), nil
}
