package pack

import (
	"bytes"
	"math"
	"reflect"
	"strings"
	"testing"
)

type message struct {
	Text    string
	Bytes   []byte
	Numbers []int64
	Real    float64
	Next    *message
}

func TestRoundTrip(t *testing.T) {
	for _, n := range []int{1, 15, 16, 31, 32, 255, 256, 65535, 65536} {
		want := message{Text: strings.Repeat("x", n), Bytes: make([]byte, n), Numbers: make([]int64, n), Real: 0.1}
		want.Next = &message{Numbers: []int64{-1, -100, -1000, -1 << 20, math.MinInt64, 200, 1000, 1 << 20, math.MaxInt64}}
		data, err := Append([]byte("head"), &want)
		if err != nil {
			t.Fatal(err)
		}
		var got message
		if err := Decode(data[4:], &got); err != nil || !reflect.DeepEqual(got, want) {
			t.Fatalf("length %d: error %v, or another value", n, err)
		}
		if Decode(data[4:len(data)-1], &got) == nil {
			t.Fatalf("length %d: a truncated message was read", n)
		}
	}
}

func TestClaimsAreCheckedBeforeDecoding(t *testing.T) {
	for name, data := range map[string][]byte{
		"4 GiB of bytes":     {0xc6, 0xff, 0xff, 0xff, 0xff},
		"4 billion elements": {0xdd, 0xff, 0xff, 0xff, 0xff},
		"deep nesting":       append(bytes.Repeat([]byte{0x91}, 100), 0),
		"trailing bytes":     {0x80, 0},
		"nothing":            {},
	} {
		if check(data) == nil {
			t.Errorf("%s passed", name)
		}
	}
}

func FuzzDecode(f *testing.F) {
	seed, _ := Append(nil, &message{Text: "a", Next: &message{Numbers: []int64{1, 2}}})
	f.Add(seed)
	f.Fuzz(func(t *testing.T, data []byte) {
		var m message
		if Decode(data, &m) == nil && len(m.Text)+len(m.Bytes)+len(m.Numbers) > len(data) {
			t.Fatalf("%d bytes made %+v", len(data), m)
		}
	})
}
