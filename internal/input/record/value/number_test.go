package value

import (
	"math/big"
	"regexp"
	"testing"
)

// FuzzNumber holds comparing and multiplying to exact fractions.
func FuzzNumber(f *testing.F) {
	for _, pair := range [][2]string{{"0.0425", "1000"}, {"-2.5", "1"}, {"0.49999999999999999999", "1"}, {"0", "-0.0"}, {"007", "7e0"},
		{"9223372036854775807.5", "1"}, {"123456789.987654321", "999999999999999999e-9"}, {".05", "10"}, {"1e-30", "1e31"}} {
		f.Add(pair[0], pair[1])
	}
	plain := regexp.MustCompile(`^-?\d*\.?\d+(e-?\d\d?)?$`)
	f.Fuzz(func(t *testing.T, a, b string) {
		var x, y Number
		errX, errY := x.Read([]byte(a), Point), y.Read([]byte(b), Point)
		if !plain.MatchString(a) || !plain.MatchString(b) {
			return
		}
		exactX, _ := new(big.Rat).SetString(a)
		exactY, _ := new(big.Rat).SetString(b)
		if errX != nil || errY != nil || x.Compare(&y) != exactX.Cmp(exactY) {
			t.Fatalf("compare: %d, %v, %v", x.Compare(&y), errX, errY)
		}
		if !y.IsFactor() {
			return
		}
		want, _ := new(big.Int).SetString(exactX.Mul(exactX, exactY).FloatString(0), 10)
		if got, err := x.AppendProduct(nil, &y); (err == nil) != (want.BitLen() < 64) || err == nil && string(got) != want.String() {
			t.Fatalf("got %s, %v; want %v", got, err, want)
		}
	})
}
