package addrkey_test

import (
	"strings"
	"testing"

	"pgregory.net/rapid"

	"github.com/hhcluster/hhcluster/sketches"
	"github.com/hhcluster/hhcluster/sketches/internal/addrkey"
)

func tuple(parts ...string) string {
	fields := make([][]byte, len(parts))
	for i, part := range parts {
		fields[i] = []byte(part)
	}
	return string(sketches.AppendTuple(nil, fields...))
}

func TestSpellings(t *testing.T) {
	for want, spellings := range map[string][]string{
		"192.0.2.1":   {" 192.000.002.001\t", "::ffff:192.0.2.1", "::FFFF:c000:201", "[192.0.2.1]"},
		"2001:db8::1": {"2001:0DB8:0:0:0:0:0:1", "[2001:db8::1]", "2001:db8::1%eth0", "[2001:db8::1%br-lan]", tuple("2001:db8::1")},
		"::":          {"0::0"},
		"0.0.0.0":     {"::ffff:0:0"},
		tuple("192.0.2.1", "::1"): {
			"192.0.2.1,::1", "192.0.2.1, ::1", "192.0.2.1  [::1]", "192.0.2.1\t::1", "192.0.2.1->::1", "192.0.2.1 -> ::1",
			"192.0.2.1 > ::1", "192.0.2.1 → ::1", tuple("::ffff:192.0.2.1", " 0::1"),
		},
	} {
		for _, text := range append(spellings, want) {
			if got, _, err := addrkey.Rewrite(nil, []byte(text)); err != nil || string(got) != want {
				t.Errorf("%q: got %q, %v; want %q", text, got, err, want)
			}
			if _, stored := addrkey.Parse([]byte(text)); stored != (text == want) {
				t.Errorf("%q: Parse says %v", text, stored)
			}
		}
	}
}

func TestRefusals(t *testing.T) {
	for advice, texts := range map[string][]string{
		"such as": {
			"", "7", "-", "192.0.2", "192.0.2.256", "192.0.2.0/24", "example.org", ":::", "::1%", "::1,", ",::1", "::1,,::2", "::1 ::2 ::3", "12:30",
			"::1%a ::2 ::3", "::1,::2%a,::3", "192.0.2.1%eth0", tuple("::1", ""), tuple("::1", "::2", "::3"), tuple("::1 ::2", "::3"), tuple(),
		},
		"noport": {"192.0.2.1:80", "[::1]:443", "[fe80::1%eth0]:22", tuple("::1", "192.0.2.1:80")},
	} {
		for _, text := range texts {
			if got, _, err := addrkey.Rewrite([]byte("x"), []byte(text)); err == nil || !strings.Contains(err.Error(), advice) || string(got) != "x" {
				t.Errorf("%q: got %q, %v; want an error with %q", text, got, err, advice)
			}
		}
	}
}

func TestEveryKeyIsReadBackAsStoredAndAsShown(t *testing.T) {
	address := rapid.Custom(func(t *rapid.T) [16]byte {
		return [16]byte(rapid.SliceOfN(rapid.SampledFrom([]byte{0, 0, 0, 0, 0, 1, 0xff}), 16, 16).Draw(t, "bytes"))
	})
	rapid.Check(t, func(t *rapid.T) {
		k := addrkey.Key{First: address.Draw(t, "first"), Pair: rapid.Bool().Draw(t, "pair")}
		if k.Pair {
			k.Second = address.Draw(t, "second")
		}
		stored := k.Append(nil)
		shown, _ := sketches.DecodeKey(string(stored))
		parsed, ok := addrkey.Parse(stored)
		if _, typed, err := addrkey.Rewrite(nil, []byte(shown)); !ok || err != nil || parsed != k || typed != k {
			t.Fatalf("%q came back as %v and %v, %v", stored, parsed, typed, err)
		}
	})
}
