package main

import (
	"bytes"
	"errors"
	"fmt"
	"os"
	"os/exec"
	"path/filepath"
	"strconv"
	"strings"
)

// iceberg counts every key exactly, in far less memory than they take.
func (b *bench) iceberg() error {
	w, err := b.workload("flat")
	if err != nil {
		return err
	}
	heading("Every key, exactly (flat)", "Tool", "Seconds", "MiB")
	out := filepath.Join(b.scratch, "counts")
	ours, err := b.median(func() (usage, error) {
		return b.measure(redirect(out, b.hhctl("iceberg", w.path, "--exact", "--memory", "16MiB", "-o", "csv")...))
	})
	if err == nil {
		err = w.matchCSV(out)
	}
	if err != nil {
		return err
	}
	row("`hhctl iceberg --exact --memory 16MiB`", seconds(ours.Wall), mebibytes(ours.Peak))
	theirs, err := b.measure(redirect(out, "sh", "-c", `LC_ALL=C sort "$0" | uniq -c`, w.path))
	row("`sort \\| uniq -c`", seconds(theirs.Wall), mebibytes(theirs.Peak))
	return err
}

func redirect(path string, command ...string) []string {
	return append([]string{"sh", "-c", `exec "$@" >"$0"`, path}, command...)
}

// matchCSV fails unless the file's rows are exactly the true counts.
func (e *exact) matchCSV(path string) error {
	text, err := os.ReadFile(path)
	if err != nil {
		return err
	}
	_, rows, _ := strings.Cut(string(text), "\n")
	seen := map[*int64]bool{}
	for line := range strings.Lines(rows) {
		cells := strings.SplitN(line, ",", 3)
		want := e.counts[cells[0]]
		if want == nil || seen[want] || len(cells) < 2 || cells[1] != strconv.FormatInt(*want, 10) {
			return fmt.Errorf("the row %q is wrong or repeated", line)
		}
		seen[want] = true
	}
	if len(seen) != len(e.counts) {
		return fmt.Errorf("%d of %d keys are listed", len(seen), len(e.counts))
	}
	return nil
}

// itemsets mines the files of -baskets, beside Borgelt's miners if they are installed.
func (b *bench) itemsets() error {
	if b.baskets == "" {
		return errors.New("name files of baskets with -baskets")
	}
	heading("Itemsets at 0.1% support, on one core", "File", "Tool", "Seconds", "MiB", "Sets")
	out := filepath.Join(b.scratch, "sets")
	for path := range strings.SplitSeq(b.baskets, ",") {
		ours := append([]string{"env", "GOMAXPROCS=1"}, b.hhctl("top", "--file", path, "--format", "baskets", "--support", "0.1%", "-o", "csv")...)
		for _, t := range []struct {
			name    string
			command []string
			header  int
		}{
			{"hhctl", redirect(out, ours...), 1},
			{"Apriori", []string{"apriori", "-s0.1", path, out}, 0},
			{"FP-growth", []string{"fpgrowth", "-s0.1", path, out}, 0},
		} {
			if _, err := exec.LookPath(t.command[0]); err != nil {
				continue
			}
			u, err := b.median(func() (usage, error) { return b.measure(t.command) })
			sets, readErr := os.ReadFile(out)
			if err := errors.Join(err, readErr); err != nil {
				return err
			}
			row(filepath.Base(path), t.name, seconds(u.Wall), mebibytes(u.Peak), fmt.Sprint(bytes.Count(sets, []byte("\n"))-t.header))
		}
	}
	return nil
}
