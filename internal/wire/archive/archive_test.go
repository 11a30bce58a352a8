package archive

import (
	"bytes"
	"encoding/binary"
	"errors"
	"io"
	"reflect"
	"strings"
	"testing"

	"github.com/hhcluster/hhcluster/sketches"
)

func manifest() Manifest {
	return Manifest{Release: "v1", Cluster: "c", Taken: 5, Streams: []Stream{{Name: "a", ID: 3, Origin: 1}, {Name: "b", ID: 2}}}
}

// sample has two shards with that state, and a first try of each that is void.
func sample(t testing.TB, state []byte, m Manifest) []byte {
	var b bytes.Buffer
	w := NewWriter(&b)
	for _, slots := range []sketches.Range{{End: 10}, {Start: 10, End: sketches.Slots}} {
		for _, data := range [][]byte{[]byte("void"), state} {
			_ = w.BeginShard(slots) // Finish repeats any error.
			_, _ = w.Write(nil)
			_, _ = w.Write(data)
		}
		_ = w.EndShard()
	}
	if err := w.Finish(&m); err != nil {
		t.Fatal(err)
	}
	return b.Bytes()
}

func TestRoundTrip(t *testing.T) {
	state := bytes.Repeat([]byte("state"), maxData/2)
	file := bytes.NewReader(sample(t, state, manifest()))
	x, err := Verify(file)
	if err != nil || !reflect.DeepEqual(x.Manifest, manifest()) || len(x.Shards) != 2 || x.Size != file.Size() {
		t.Fatalf("%+v, %v", x, err)
	}
	for _, s := range x.Shards {
		if got, err := io.ReadAll(s.Open(file)); err != nil || !bytes.Equal(got, state) {
			t.Errorf("slots %v: %d bytes of %d, %v", s.Slots, len(got), len(state), err)
		}
	}
}

func TestEveryFlipAndCutIsRefused(t *testing.T) {
	whole := sample(t, []byte("state"), manifest())
	for i := range whole {
		flipped := bytes.Clone(whole)
		flipped[i] ^= 1
		for _, data := range [][]byte{flipped, whole[:i], append(bytes.Clone(whole), whole[i])} {
			if _, err := Verify(bytes.NewReader(data)); err == nil || i > len(Magic) && !errors.Is(err, ErrDamaged) {
				t.Fatalf("harm at byte %d: %v", i, err)
			}
		}
	}
}

func TestRefusalsSayWhy(t *testing.T) {
	twice := manifest()
	twice.Streams[1].ID = twice.Streams[0].ID
	var failed, partial bytes.Buffer
	NewWriter(&failed).Fail(errors.New("no leader"))
	_ = NewWriter(&partial).Finish(&Manifest{})
	for data, want := range map[string]string{
		"GET /index.html\n":           "not a backup",
		Magic + "\x63":                "format 99",
		string(sample(t, nil, twice)): "list of streams",
		failed.String():               "could not finish the backup: no leader",
		partial.String():              "out of place",
	} {
		if _, err := Verify(strings.NewReader(data)); err == nil || !strings.Contains(err.Error(), want) {
			t.Errorf("got %v, want %q", err, want)
		}
	}
}

// resealed repairs the checksums, to let the fuzzer past them.
func resealed(data []byte) []byte {
	data = bytes.Clone(data)
	var sum uint32
	for from, at := 0, len(Magic)+1; at+frameHeader <= len(data); from = at {
		if at += frameHeader + int(binary.LittleEndian.Uint32(data[at+1:])%maxPayload); at+4 > len(data) {
			break
		}
		sum = checksum(sum, data[from:at])
		binary.LittleEndian.PutUint32(data[at:], sum)
		at += 4
	}
	return data
}

func FuzzVerify(f *testing.F) {
	f.Add(sample(f, bytes.Repeat([]byte("state"), 20), manifest()))
	f.Fuzz(func(t *testing.T, data []byte) {
		file := bytes.NewReader(resealed(data))
		x, err := Verify(file)
		if err != nil {
			return
		}
		slots := 0
		for _, s := range x.Shards {
			slots += s.Slots.Len()
			if _, err := io.Copy(io.Discard, s.Open(file)); err != nil {
				t.Errorf("a verified shard cannot be read: %v", err)
			}
		}
		if slots != sketches.Slots {
			t.Errorf("the shards cover %d slots", slots)
		}
	})
}
