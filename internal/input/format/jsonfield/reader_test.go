package jsonfield

import (
	"bytes"
	"encoding/json"
	"fmt"
	"math/rand/v2"
	"slices"
	"strconv"
	"strings"
	"testing"
	"unicode/utf8"
)

func somePaths() []string { return []string{"a", "a.b", "b.0", "é"} }

// model notes every value under its path, with encoding/json.
func model(t *testing.T, raw json.RawMessage, path string, into map[string]json.RawMessage) {
	t.Helper()
	d := json.NewDecoder(bytes.NewReader(raw))
	d.UseNumber()
	open, _ := d.Token()
	for i := 0; (open == json.Delim('{') || open == json.Delim('[')) && d.More(); i++ {
		name := strconv.Itoa(i)
		if open == json.Delim('{') {
			token, _ := d.Token()
			name = token.(string)
		}
		var member json.RawMessage
		if err := d.Decode(&member); err != nil {
			t.Fatal(err)
		}
		model(t, member, path+name+".", into)
		into[path+name] = member
	}
}

func canonical(t *testing.T, raw []byte) string {
	t.Helper()
	var v any // of any JSON
	d := json.NewDecoder(bytes.NewReader(raw))
	d.UseNumber()
	if err := d.Decode(&v); err != nil {
		t.Fatalf("%q: %v", raw, err)
	}
	return fmt.Sprintf("%#v", v)
}

// check holds r, with the shapes that it has learnt, to encoding/json.
func check(t *testing.T, r *Reader, record string) {
	t.Helper()
	text := []byte(" " + strings.Trim(record, " \t\r\n"))
	v, end := r.Read(text, 1)
	if strings.Contains(record, "NaN") || strings.Contains(record, "Infinity") {
		return // encoding/json does not know them.
	}
	if valid := json.Valid(text); valid != (end == len(text)) && strings.Count(record, "[")+strings.Count(record, "{") < maxDepth {
		t.Fatalf("%q: it ends at %d, but valid is %t", text, end, valid)
	}
	if end != len(text) {
		return
	}
	if framed := new(Framer).End(text[1:]); v.Kind == Nested && framed != len(text)-1 {
		t.Fatalf("%q is framed at %d", text, framed)
	}
	wants := map[string]json.RawMessage{}
	model(t, text, "", wants)
	for i, path := range r.paths {
		raw, found := wants[path]
		v := r.Values[i]
		got, want := AppendText(nil, text, v), string(raw)
		switch {
		case found == (v.Kind == Missing):
			t.Fatalf("%q: %s is %+v, want %s", text, path, v, raw)
		case !utf8.Valid(got) || !utf8.Valid(raw): // encoding/json loses such bytes.
			continue
		case v.Kind == Nested:
			got, want = []byte(canonical(t, got)), canonical(t, raw)
		case v.Kind == String || v.Kind == Escaped:
			if err := json.Unmarshal(raw, &want); err != nil {
				t.Fatal(err)
			}
		}
		if string(got) != want {
			t.Fatalf("%q: %s is %q, want %q", text, path, got, want)
		}
	}
}

func randomValue(r *rand.Rand, depth int) string {
	pick := func(list ...string) string { return list[r.IntN(len(list))] }
	if depth == 0 || depth < 3 && r.IntN(3) == 0 {
		var members []string
		object := depth == 0 || r.IntN(2) == 0
		for range r.IntN(3) + r.IntN(2) {
			member := randomValue(r, depth+1)
			if object {
				member = pick(`"a"`, `"b"`, `"a.b"`, `"\u0061"`, `"\u00e9"`, `""`) + pick(":", " : ") + member
			}
			members = append(members, member)
		}
		if object {
			return "{" + strings.Join(members, pick(",", ",\n ")) + "}"
		}
		return "[" + strings.Join(members, ",") + "]"
	}
	return pick(`"x"`, `""`, `"a longer string, {with} [all] of it"`, `"\"\\\/\n\ud83d\ude00"`, `"\ud800"`, "0", "-12.5e+3", "true", "null")
}

func TestAgreesWithEncodingJSON(t *testing.T) {
	random := rand.New(rand.NewPCG(1, 2))
	const noise = "\"\\{}[],:0-e.x \n\x00\xff"
	for range 1500 {
		var r Reader
		r.Reset(somePaths())
		record := randomValue(random, 0)
		for range 4 {
			check(t, &r, record)
			at := random.IntN(len(record))
			check(t, &r, record[:at]+noise[random.IntN(len(noise)):][:1]+record[at+random.IntN(2):])
			check(t, &r, record[:at])
		}
	}
}

func FuzzRead(f *testing.F) {
	r := rand.New(rand.NewPCG(3, 4))
	for range 10 {
		record := randomValue(r, 0)
		f.Add(record, record)
	}
	f.Fuzz(func(t *testing.T, first, second string) {
		var r Reader
		r.Reset(somePaths())
		for _, record := range []string{first, second, first} {
			check(t, &r, record)
		}
	})
}

func TestHalfPairsStayDistinct(t *testing.T) {
	var texts []string
	for _, record := range []string{`"\ud800"`, `"\ud801"`, `"\ufffd"`, "\"\xff\""} {
		v, _ := new(Reader).Read([]byte(record), 0)
		text := string(AppendText(nil, []byte(record), v))
		if slices.Contains(texts, text) {
			t.Errorf("%s is %q, as an earlier one is", record, text)
		}
		texts = append(texts, text)
	}
}

func TestNestingIsBounded(t *testing.T) {
	if _, end := new(Reader).Read([]byte(strings.Repeat("[", maxDepth+1)+strings.Repeat("]", maxDepth+1)), 0); end >= 0 {
		t.Fatal("it was read")
	}
}

func BenchmarkRead(b *testing.B) {
	record := []byte(`{"time":"2026-01-01T00:00:00.001Z","client":{"ip":"2001:db8:c1::c9f1:9283"},"method":"GET","path":"/item/e799a755d3","status":404,"bytes":29516}`)
	for name, resting := range map[string]int{"known shape": 0, "new shape": 2} {
		b.Run(name, func(b *testing.B) {
			var r Reader
			r.Reset([]string{"client.ip"})
			for b.Loop() {
				r.resting = resting
				r.Read(record, 0)
			}
		})
	}
}
