package main

import (
	"fmt"
	"os"
	"os/exec"
	"slices"
	"strings"
	"time"
)

// tool is a command that counts a workload.
type tool struct {
	name    string
	command []string
	judge   func(output []byte) (string, error)
}

func (b *bench) file() error {
	heading("One file", "Workload", "Tool", "Seconds", "Times ours", "MiB", "Top 100")
	for _, kind := range []string{"skewed", "flat", "words", "urls", "access", "json"} {
		w, err := b.workload(kind)
		if err != nil {
			return err
		}
		var ours time.Duration
		for i, t := range b.tools(w) {
			u, err := b.median(func() (usage, error) { return b.measure(t.command) })
			if err != nil {
				return err
			}
			verdict, err := t.judge(u.Output)
			if err != nil {
				return err
			}
			if i == 0 {
				ours = u.Wall
			}
			row(kind, t.name, seconds(u.Wall), figure(u.Wall.Seconds()/ours.Seconds()), mebibytes(u.Peak), verdict)
		}
	}
	return nil
}

// namedFields compares a plain field of an access log with a transformed one under
// a condition.
func (b *bench) namedFields(w *workload, judgeClients func([]byte) (string, error)) []tool {
	top := b.hhctl("top", "--file", w.path, "-k", fmt.Sprint(rows), "-o", "json")
	judgeErrors := func(output []byte) (string, error) {
		var paths exact
		if err := paths.count(w.path, "errors"); err != nil {
			return "", err
		}
		return paths.judgeAnswer(output, 1)
	}
	return []tool{
		{"`--field ip`", slices.Concat(top, []string{"--field", "ip"}), judgeClients},
		{"`--field 'path\\|noquery' --where 'status>=500'`", slices.Concat(top, []string{"--field", "path|noquery", "--where", "status>=500"}), judgeErrors},
	}
}

func (b *bench) tools(w *workload) []tool {
	top := func(flags ...string) []string {
		return slices.Concat(b.hhctl("top", "--file", w.path, "-k", fmt.Sprint(rows), "-o", "json"), w.field, flags)
	}
	judge := func(output []byte) (string, error) { return w.judgeAnswer(output, 1) }
	tools := []tool{{"`hhctl top`", top(), judge}}
	piped := slices.Concat([]string{"sh", "-c", `cat "$0" | "$@"`, w.path}, b.hhctl("top", "-k", fmt.Sprint(rows), "-o", "json"), w.field)
	tools = append(tools, tool{"`cat \\| hhctl top`", piped, judge})
	if w.field == nil {
		for _, algorithm := range []string{"lossy", "hcount"} {
			tools = append(tools, tool{"`--algorithm " + algorithm + "`", top("--algorithm", algorithm), judge})
		}
	}
	tools = append(tools, tool{"`wc -l`", []string{"wc", "-l", w.path}, func([]byte) (string, error) { return "", nil }})
	if _, err := exec.LookPath("duckdb"); err == nil {
		tools = append(tools, tool{"DuckDB", []string{"duckdb", "-list", "-noheader", "-c", w.sql()}, w.judgeLines})
	}
	if w.kind == "json" {
		return tools
	}
	if w.kind == "access" {
		tools = append(tools, b.namedFields(w, judge)...)
	}
	pipeline, topfew := `sort "$0"`, []string{"topfew", "-n", fmt.Sprint(rows)}
	if w.field != nil {
		pipeline, topfew = `cut -d' ' -f1 "$0" | sort`, append(topfew, "-f", "1")
	}
	if _, err := exec.LookPath("topfew"); err == nil {
		tools = append(tools, tool{"topfew", append(topfew, w.path), w.judgeLines})
	}
	if self, err := os.Executable(); err == nil {
		tools = append(tools, tool{"a Go map", []string{self, "child-map", w.path, w.kind}, w.judgeLines})
	}
	script := fmt.Sprintf("export LC_ALL=C; %s | uniq -c | sort -rn | head -%d", pipeline, rows)
	return append(tools, tool{"`sort \\| uniq -c`", []string{"sh", "-c", script, w.path}, w.judgeLines})
}

// sql asks DuckDB for the heaviest keys, as lines of a count and a key. It names the
// file's layout, which spares DuckDB the detection that our own times include.
func (w *workload) sql() string {
	path := "'" + strings.ReplaceAll(w.path, "'", "''") + "'"
	key, from := "line", "read_csv("+path+`, columns = {line: 'VARCHAR'}, delim = '\t', quote = '', escape = '', header = false, auto_detect = false)`
	switch w.kind {
	case "access":
		key = "split_part(line, ' ', 1)"
	case "json":
		key, from = "client.ip", "read_ndjson("+path+", columns = {client: 'STRUCT(ip VARCHAR)'})"
	}
	return fmt.Sprintf("SELECT n || ' ' || k FROM (SELECT %s AS k, count(*) AS n FROM %s GROUP BY k ORDER BY n DESC LIMIT %d)", key, from, rows)
}
