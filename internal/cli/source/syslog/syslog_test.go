package syslog

import (
	"fmt"
	"io"
	"slices"
	"strings"
	"testing"
	"testing/iotest"

	"pgregory.net/rapid"
)

func framesOf(r io.Reader) (messages []string, dropped drops) {
	readFrames(r, func(message []byte) {
		if len(message) > 0 {
			messages = append(messages, string(message))
		}
	}, func(c cause) { dropped[c]++ })
	return messages, dropped
}

func TestFrames(t *testing.T) {
	long := "<1>" + strings.Repeat("x", maxMessage)
	for _, c := range []struct {
		sent, want string
		dropped    drops
	}{
		{"<1>a\n<2>b\x00<3>c", "<1>a|<2>b|<3>c", drops{}},
		{"6 <1>a\nb4 <2>c\n<3>d\n", "<1>a\nb|<2>c|<3>d", drops{}},
		{"404 not found\n2026-03-02 a\n0 <1>\n", "404 not found|2026-03-02 a|0 <1>", drops{}},
		{long + "\n<2>b\n" + fmt.Sprint(len(long), " ", long) + "4 <3>c", "<2>b|<3>c", drops{tooLong: 2}},
		{"<1>a\n9 <2>b", "<1>a", drops{cutShort: 1}},
	} {
		if got, dropped := framesOf(strings.NewReader(c.sent)); strings.Join(got, "|") != c.want || dropped != c.dropped {
			t.Errorf("%.40q: got %.40q and %v, want %q and %v", c.sent, got, dropped, c.want, c.dropped)
		}
	}
}

// FuzzFrames holds that how the network cuts a connection has no say in its messages, and
// that any message survives being counted.
func FuzzFrames(f *testing.F) {
	f.Add("6 <1>a\nb<2>c\n12 x\x00")
	f.Fuzz(func(t *testing.T, sent string) {
		whole, wholeDrops := framesOf(strings.NewReader(sent))
		cut, cutDrops := framesOf(iotest.OneByteReader(strings.NewReader(sent)))
		if !slices.Equal(whole, cut) || wholeDrops != cutDrops {
			t.Fatalf("got %q and %v at once, but %q and %v by bytes", whole, wholeDrops, cut, cutDrops)
		}
		message := "<" + sent[:min(len(sent), maxMessage-1)]
		if got, _ := framesOf(strings.NewReader(strings.Repeat(fmt.Sprint(len(message), " ", message), 2))); !slices.Equal(got, []string{message, message}) {
			t.Fatalf("got %q, want %q twice", got, message)
		}
	})
}

func TestQueueAgainstAList(t *testing.T) {
	rapid.Check(t, func(t *rapid.T) {
		const limit = 2 * chunkSize
		q := newQueue(limit)
		var all []string
		var released, size, dropped int
		t.Repeat(map[string]func(*rapid.T){
			"add": func(t *rapid.T) {
				message := fmt.Sprint(len(all), strings.Repeat("x", rapid.SampledFrom([]int{0, 9, maxMessage - 9}).Draw(t, "size")))
				for range rapid.IntRange(1, 5).Draw(t, "times") {
					if q.add([]byte(message), false); size+len(message) >= limit {
						dropped++
					} else {
						all, size = append(all, message+"\n"), size+len(message)+1
					}
				}
			},
			"release": func(t *rapid.T) {
				to := rapid.IntRange(released, len(all)).Draw(t, "to")
				q.release(int64(to))
				released, size = to, size-len(strings.Join(all[released:to], ""))
			},
			"peek": func(t *rapid.T) {
				from, most, budget := rapid.IntRange(released, len(all)).Draw(t, "from"), rapid.IntRange(1, 9).Draw(t, "most"), rapid.IntRange(1, limit).Draw(t, "budget")
				want, to := "", from
				for ; to < min(len(all), from+most) && len(want) < budget; to++ {
					want += all[to]
				}
				if text, n, behind := q.peek(int64(from), int64(most), budget); string(text) != want || int(n) != to-from || int(behind) != len(all)-to {
					t.Fatalf("got %d messages in %d bytes and %d behind, want %d in %d", n, len(text), behind, to-from, len(want))
				}
			},
			"": func(t *rapid.T) {
				if int(q.waiting()) != len(all)-released || int(q.dropped().total()) != dropped || len(q.chunks) > limit/chunkSize+3 {
					t.Fatalf("%d wait in %d chunks and %v, want %d and %d dropped", q.waiting(), len(q.chunks), q.dropped(), len(all)-released, dropped)
				}
			},
		})
	})
}

func TestAddressesAreLoopbackUnlessTold(t *testing.T) {
	for text, want := range map[string]string{
		"udp://:5514": "127.0.0.1:5514", "tcp://5514": "127.0.0.1:5514", "udp://": "127.0.0.1:514", "tcp://[::]:601": "[::]:601", "udp://0.0.0.0": "0.0.0.0:514",
		":5514": "", "localhost:5514": "", "tls://a:1": "", "udp://a:70000": "", "udp:///dev/log": "",
	} {
		if a, err := ParseAddress(text); a.hostPort != want || (err == nil) != (want != "") {
			t.Errorf("%s: got %q, %v; want %q", text, a.hostPort, err, want)
		}
	}
}
