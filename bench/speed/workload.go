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
	"os"
	"path/filepath"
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
	if _, err := os.Stat(w.path); err != nil {
		if err := generate(w.path, kind, lines); err != nil {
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

func (s source) draw(exponent, universe float64) uint64 {
	top := math.Pow(universe+1, 1-exponent)
	rank := uint64(math.Pow(1+(top-1)*s.Float64(), 1/(1-exponent)))
	return rank * 0xd6e8feb865 % (1 << 40)
}

func (s source) appendKey(dst []byte, exponent float64) []byte {
	return fmt.Appendf(dst, "k:%010x\n", s.draw(exponent, 1e7))
}

func generate(path, kind string, lines int) error {
	f, err := os.Create(path + ".part")
	if err != nil {
		return err
	}
	w, s, at := bufio.NewWriter(f), newSource(1), time.Date(2026, 6, 1, 0, 0, 0, 0, time.UTC)
	for range lines {
		if exponent := map[string]float64{"skewed": 1.1, "flat": 0.8}[kind]; exponent != 0 {
			_, _ = w.Write(s.appendKey(w.AvailableBuffer(), exponent)) // Flush repeats the error.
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
