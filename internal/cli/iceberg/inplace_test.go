package iceberg

import (
	"context"
	"errors"
	"math/rand/v2"
	"os"
	"os/exec"
	"slices"
	"strings"
	"testing"
	"time"

	"github.com/hhcluster/hhcluster/internal/input"
	"github.com/hhcluster/hhcluster/sketches"
)

func inPlace(t *testing.T, path string, o input.Options) (*trial, error) {
	tr := newTrial(t, path, sketches.Config{Memory: 256 << 10})
	tr.Exact, tr.options = true, o
	return tr, tr.run(t.Context(), "in-place")
}

func TestInPlaceKeepsEveryLine(t *testing.T) {
	text, counts := skewed(8000)
	crlf := strings.ReplaceAll(text, "\n", "\r\n")
	for name, text := range map[string]string{
		"LF": text, "CRLF": crlf, "LF, unended": strings.TrimSpace(text), "CRLF, unended": strings.TrimSpace(crlf),
		"by key": strings.Join(sortedLines(text), "\n"),
	} {
		path := writeFile(t, text)
		tr, err := inPlace(t, path, input.Options{})
		must(t, err)
		expectExact(t, tr.last(), counts, 1, 0)
		sorted := readFile(t, path)
		if sorted == text || len(sorted) != len(text) || !slices.Equal(sortedLines(sorted), sortedLines(text)) || CheckWhole(path) != nil {
			t.Errorf("%s: the file is not a new order of its lines, or its journal is left", name)
		}
		if _, err := inPlace(t, path, input.Options{}); err != nil || readFile(t, path) != sorted {
			t.Errorf("%s: a second sort moves lines, or fails: %v", name, err)
		}
	}
}

func TestInPlaceOnSmallFiles(t *testing.T) {
	for _, c := range []struct {
		text    string
		options input.Options
		counts  map[string]int64
		refusal string
	}{
		{text: ""},
		{text: "a", counts: map[string]int64{"a": 1}},
		{text: "a 1\nb 2\nbad\n   \nc 9\na 4\n", options: input.Options{Fields: []string{"1"}, Weight: "2", Exclude: []string{"c"}}, counts: map[string]int64{"a": 5, "b": 2}},
		{text: "1,a\n2,b\n3,a\n", options: input.Options{Format: "csv", NoHeader: true, Fields: []string{"2"}}, counts: map[string]int64{"a": 2, "b": 1}},
		{text: "aa\nbb\nc\nddd\n", refusal: "line 3 of"},
		{text: "aa\nbb\nc", refusal: "line 3 of"},
		{text: "\ufeffa\nbbbb\ncccc\n", refusal: "byte-order mark"},
		{text: "id,n\n11,1\n22,2\n", options: input.Options{Format: "csv", Header: true, Fields: []string{"1"}}, refusal: "header"},
	} {
		path := writeFile(t, c.text)
		tr, err := inPlace(t, path, c.options)
		if c.refusal == "" {
			must(t, err)
			expectExact(t, tr.last(), c.counts, 1, 0)
		} else if err == nil || !strings.Contains(err.Error(), c.refusal) || readFile(t, path) != c.text {
			t.Errorf("%q: got %v, and the file is %q", c.text, err, readFile(t, path))
		}
	}
}

// torn returns a file in which a step that reverses the lines has got so far.
func torn(t testing.TB, written int) (path string) {
	path = writeFile(t, "a1\nb2\nc3\nd4\n")
	f, err := os.OpenFile(path, os.O_RDWR, 0)
	must(t, err)
	defer f.Close()
	lines, err := measureLines(f)
	must(t, err)
	j := journal{lines: lines, path: journalPath(path)}
	must(t, j.resume(t.Context()))
	step := []byte("d4\nc3\nb2\na1\n")
	must(t, errors.Join(j.record([]span{{0, 1}, {1, 3}}, step), j.file.Close(), lines.write(step[:written], 0)))
	return path
}

func TestEveryCutOfAStepIsMended(t *testing.T) {
	want := map[string]int64{"a1": 1, "b2": 1, "c3": 1, "d4": 1}
	repair := func(path string) {
		if CheckWhole(path) == nil {
			t.Error("a file with a journal passes for whole")
		}
		tr, err := inPlace(t, path, input.Options{})
		must(t, errors.Join(err, CheckWhole(path)))
		expectExact(t, tr.last(), want, 1, 0)
	}
	for written := range 13 {
		repair(torn(t, written))
	}
	for length := int64(0); length < 84; length += 5 {
		path := torn(t, 0)
		must(t, os.Truncate(journalPath(path), length))
		repair(path)
	}
}

func TestAJournalIsNotAppliedToAnotherFile(t *testing.T) {
	path, other := torn(t, 4), "w1\nx2\ny3\nz4\nv5\n"
	must(t, os.WriteFile(path, []byte(other), 0o600))
	if _, err := inPlace(t, path, input.Options{}); err == nil || !strings.Contains(err.Error(), "delete the journal") || readFile(t, path) != other || CheckWhole(path) == nil {
		t.Errorf("got %v, and the file is %q", err, readFile(t, path))
	}
}

func FuzzJournal(f *testing.F) {
	f.Add([]byte(readFile(f, journalPath(torn(f, 0)))))
	f.Fuzz(func(t *testing.T, data []byte) {
		spans, text := parseStep(data, &lineFile{size: 12, width: 3})
		for _, s := range spans {
			if text = text[3*s.count:]; s.first < 0 || s.first+s.count > 4 {
				t.Errorf("%+v is outside the file", s)
			}
		}
	})
}

// awaitJournal returns once a sort has begun to move lines, or has ended.
func awaitJournal(path string, ended <-chan error) {
	for CheckWhole(path) == nil && len(ended) == 0 {
		time.Sleep(200 * time.Microsecond)
	}
}

func TestAnInterruptLeavesNoJournal(t *testing.T) {
	text, _ := skewed(50_000)
	tr := newTrial(t, writeFile(t, text), sketches.Config{Memory: leastMemory})
	ctx, interrupt := context.WithCancel(t.Context())
	ended := make(chan error, 1)
	go func() { ended <- tr.run(ctx, "in-place") }()
	awaitJournal(tr.path, ended)
	interrupt()
	if err := <-ended; !errors.Is(err, context.Canceled) || CheckWhole(tr.path) != nil || !slices.Equal(sortedLines(readFile(t, tr.path)), sortedLines(text)) {
		t.Errorf("got %v, and the journal or lines are amiss", err)
	}
}

// The test runs itself as the process to kill. Each has another seed, and so
// has all lines to move.
func TestKillsLoseNoLine(t *testing.T) {
	const fileVariable = "HH_TEST_SORT_FILE"
	if path := os.Getenv(fileVariable); path != "" {
		must(t, newTrial(t, path, sketches.Config{Memory: 2 << 20, Seed: uint64(os.Getpid())}).run(t.Context(), "in-place"))
		return
	}
	text, counts := skewed(100_000)
	path, random, want := writeFile(t, text), rand.New(rand.NewPCG(1, 1)), sortedLines(text)
	cut, damaged := 0, 0
	for try := 0; cut < 12 && try < 200; try++ {
		child := exec.Command(os.Args[0], "-test.run", "^"+t.Name()+"$")
		child.Env = append(os.Environ(), fileVariable+"="+path, "TMPDIR="+t.TempDir())
		before, err := os.Stat(path)
		must(t, errors.Join(err, child.Start()))
		ended := make(chan error, 1)
		go func() { ended <- child.Wait() }()
		// Half of the kills come just as the file is first written.
		for now := before; now.ModTime().Equal(before.ModTime()) && len(ended) == 0; now, _ = os.Stat(path) {
			time.Sleep(50 * time.Microsecond)
		}
		time.Sleep(time.Duration(try%2) * time.Duration(random.Int64N(int64(10*time.Millisecond))))
		_ = child.Process.Kill() // It may have ended.
		if err := <-ended; err != nil && child.ProcessState.Exited() {
			t.Fatalf("the sort failed by itself: %v", err)
		}
		if CheckWhole(path) != nil {
			cut++
		}
		if !slices.Equal(sortedLines(readFile(t, path)), want) {
			damaged++
		}
	}
	t.Logf("%d kills came during a sort, and %d left lines only in the journal", cut, damaged)
	tr, err := inPlace(t, path, input.Options{})
	must(t, errors.Join(err, CheckWhole(path)))
	expectExact(t, tr.last(), counts, 1, 0)
	if cut == 0 || !slices.Equal(sortedLines(readFile(t, path)), want) {
		t.Errorf("the lines differ after %d kills", cut)
	}
}
