package intkey_test

import (
	"math/big"
	"net/netip"
	"testing"

	"github.com/hhcluster/hhcluster/sketches/internal/intkey"
)

func spellings() map[string]string {
	return map[string]string{
		"7": "7", "007": "7", "+7": "7", " 7\t": "7", "0": "0", "-0": "0", "000": "0", "-07": "-7",
		"18446744073709551615": "18446744073709551615", "0018446744073709551615": "18446744073709551615",
		"-9223372036854775808": "-9223372036854775808", "10.0.0.1": "10.0.0.1", "010.000.0.255": "10.0.0.255",
		"": "", "-": "", "+": "", "+-7": "", "--7": "", "7a": "", "7.0": "", "1e3": "", "0x10": "", "1 2": "", "٧": "",
		"18446744073709551616": "", "-9223372036854775809": "", "1.2.3": "", "1.2.3.": "", "1.2.3.4.5": "",
		"1.2.3.256": "", "1..2.3": "", "-1.2.3.4": "", "1.2.3.4:80": "", "::1": "",
	}
}

func TestSpellings(t *testing.T) {
	for text, want := range spellings() {
		got, _, err := intkey.Rewrite(nil, []byte(text))
		if string(got) != want || (err != nil) != (want == "") {
			t.Errorf("%q: got %q, want %q; error %v", text, got, want, err)
		}
	}
}

// FuzzParse holds the stored forms to the standard library's.
func FuzzParse(f *testing.F) {
	for text := range spellings() {
		f.Add(text)
	}
	f.Fuzz(func(t *testing.T, text string) {
		n, isNumber := new(big.Int).SetString(text, 10)
		address, _ := netip.ParseAddr(text)
		want := isNumber && n.String() == text && (n.IsInt64() || n.IsUint64()) || address.Is4()
		if k, ok := intkey.Parse([]byte(text)); ok != want || ok && string(k.Append(nil)) != text {
			t.Errorf("%q: got %+v, %v", text, k, ok)
		}
	})
}
