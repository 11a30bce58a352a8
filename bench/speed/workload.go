package main

import (
	"bufio"
	"bytes"
	"cmp"
	"errors"
	"fmt"
	"iter"
	"math"
	"math/rand/v2"
	"net/url"
	"os"
	"path/filepath"
	"strings"
	"time"
)

// workload is a file, and the exact counts of its keys.
type workload struct {
	kind, path string
	// field picks the key, for hhctl.
	field []string
	exact
}

// workload reads the file of that kind, first writing it if there is none.
func (b *bench) workload(kind string) (*workload, error) {
	if w := b.workloads[kind]; w != nil {
		return w, nil
	}
	w, lines := &workload{kind: kind, path: filepath.Join(cmp.Or(b.data, b.scratch), kind+".txt")}, b.lines
	if field := map[string]string{"access": "1", "json": "client.ip"}[kind]; field != "" {
		w.field, lines = []string{"--field", field}, lines/4
	}
	if kind == "urls" {
		lines /= 4
	}
	if _, err := os.Stat(w.path); err != nil {
		if err := b.generate(w.path, kind, lines); err != nil {
			return nil, err
		}
	}
	b.workloads[kind] = w
	return w, w.count(w.path, kind)
}

// keys gives the key of each line of a workload, valid until the next.
func keys(path, kind string, err *error) iter.Seq[[]byte] {
	return func(yield func([]byte) bool) {
		var f *os.File
		if f, *err = os.Open(path); *err != nil {
			return
		}
		defer f.Close()
		lines := bufio.NewScanner(f)
		lines.Buffer(make([]byte, 1<<20), 1<<20)
		for lines.Scan() {
			key := lines.Bytes()
			switch kind {
			case "access":
				key, _, _ = bytes.Cut(key, []byte(" "))
			case "errors": // the paths of an access log that failed
				columns := bytes.Fields(key)
				if columns[8][0] < '5' {
					continue
				}
				key, _, _ = bytes.Cut(columns[6], []byte("?"))
			case "json":
				_, key, _ = bytes.Cut(key, []byte(`"ip":"`))
				key, _, _ = bytes.Cut(key, []byte(`"`))
			}
			if !yield(key) {
				return
			}
		}
		*err = lines.Err()
	}
}

// source draws keys: ranks by a power law, spelt so that they look random.
type source struct{ *rand.Rand }

func newSource(seed uint64) source { return source{rand.New(rand.NewPCG(seed, 1))} }

// rank is from 1 to universe.
func (s source) rank(exponent, universe float64) uint64 {
	top := math.Pow(universe+1, 1-exponent)
	return uint64(min(math.Pow(1+(top-1)*s.Float64(), 1/(1-exponent)), universe))
}

func (s source) draw(exponent, universe float64) uint64 {
	return s.rank(exponent, universe) * 0xd6e8feb865 % (1 << 40)
}

func (s source) appendKey(dst []byte, exponent float64) []byte {
	return fmt.Appendf(dst, "k:%010x\n", s.draw(exponent, 1e7))
}

// vocabulary is the installed word list, or else made-up words, in a fixed random order.
func (b *bench) vocabulary(s source) []string {
	text, _ := os.ReadFile(b.words) // Without it there are no words.
	words := strings.Fields(string(text))
	if len(words) <= rows {
		syllables := strings.Fields("a al an ar be ble ca com con de di dis en er es ex for i in ing ive la ly ma ment mi ness o or per pre pro re ri sion ta ter the ti tion to ty un ver")
		for range 100_000 {
			var word string
			for range 2 + s.IntN(4) {
				word += syllables[s.IntN(len(syllables))]
			}
			words = append(words, word)
		}
	}
	s.Shuffle(len(words), func(i, j int) { words[i], words[j] = words[j], words[i] })
	return words
}

// appendURL draws one of a million addresses, of many lengths and with few beginnings.
func (s source) appendURL(dst []byte, words []string) []byte {
	page := source{rand.New(rand.NewPCG(s.rank(1.1, 1e6), 2))}
	dst = fmt.Appendf(dst, "https://%s.example.org", url.PathEscape(words[page.rank(1.5, rows)]))
	for range 1 + page.IntN(4) {
		dst = append(append(dst, '/'), url.PathEscape(words[page.IntN(len(words))])...)
	}
	if page.IntN(3) == 0 {
		dst = fmt.Appendf(dst, "?id=%d", page.IntN(1e7))
	}
	return append(dst, '\n')
}

func (b *bench) generate(path, kind string, lines int) error {
	f, err := os.Create(path + ".part")
	if err != nil {
		return err
	}
	w, s, at := bufio.NewWriter(f), newSource(1), time.Date(2026, 6, 1, 0, 0, 0, 0, time.UTC)
	words := b.vocabulary(newSource(2))
	appendKey := map[string]func([]byte) []byte{
		"skewed": func(dst []byte) []byte { return s.appendKey(dst, 1.1) },
		"flat":   func(dst []byte) []byte { return s.appendKey(dst, 0.8) },
		"words": func(dst []byte) []byte {
			return append(append(dst, words[s.rank(1.05, float64(len(words)))-1]...), '\n')
		},
		"urls": func(dst []byte) []byte { return s.appendURL(dst, words) },
	}[kind]
	for range lines {
		if appendKey != nil {
			_, _ = w.Write(appendKey(w.AvailableBuffer())) // Flush repeats the error.
			continue
		}
		at = at.Add(time.Millisecond)
		n, page, size := s.draw(1.1, 1e7), s.draw(1.2, 1e6), s.IntN(50_000)
		ip := fmt.Sprintf("2001:db8:%x::%x:%x", n%256, n/256%65536, n>>24)
		if kind == "json" {
			fmt.Fprintf(w, `{"time":"%s","client":{"ip":"%s"},"method":"GET","path":"/page/%x","status":200,"bytes":%d}`+"\n", at.Format(time.RFC3339Nano), ip, page, size)
		} else {
			status := [...]int{200, 200, 200, 200, 200, 200, 200, 302, 404, 500}[size%10]
			fmt.Fprintf(w, `%s - - [%s] "GET /page/%x HTTP/1.1" %d %d "https://example.org/" "Mozilla/5.0 (Macintosh; Mac OS X)"`+"\n", ip, at.Format("02/Jan/2006:15:04:05 -0700"), page, status, size)
		}
	}
	if err := errors.Join(w.Flush(), f.Close()); err != nil {
		return err
	}
	return os.Rename(f.Name(), path)
}
