// Command speed measures the built binaries beside other tools, in one run, and
// checks every answer against exact counts. It prints Markdown, and needs Linux.
package main

import (
	"context"
	"flag"
	"fmt"
	"log"
	"os"
	"os/signal"
	"path/filepath"
	"runtime"
	"slices"
	"strings"
	"syscall"
	"time"
)

// bench is one run. Its processes end with ctx, and its files with scratch.
type bench struct {
	ctx                context.Context
	bin, data, scratch string
	bloom, baskets     string
	words              string
	lines, runs        int
	streamCount        int
	soakFor            time.Duration
	workloads          map[string]*workload
}

func main() {
	log.SetFlags(0)
	if err := run(); err != nil {
		log.Fatal("speed: ", err)
	}
}

func run() (err error) {
	if len(os.Args) > 1 {
		if child := map[string]func([]string) error{"child-usage": reportUsage, "child-map": countInMap}[os.Args[1]]; child != nil {
			return child(os.Args[2:])
		}
	}
	b := &bench{workloads: map[string]*workload{}}
	only := flag.String("only", "file,groups,ingest,http,query", "the `parts` to run: file, groups, ingest, follow, http, query, iceberg, itemsets, growth, shards, nodes, windows, feed, timeline, streams, memory, soak")
	flag.StringVar(&b.bin, "bin", "bin", "the `folder` of hhnode and hhctl")
	flag.StringVar(&b.data, "data", "", "a `folder` that keeps the workloads, as skewed.txt and so on; missing ones are written")
	flag.StringVar(&b.bloom, "redisbloom", "", "the RedisBloom `module`, to measure Redis TOPK")
	flag.StringVar(&b.words, "words", "/usr/share/dict/words", "a `file` with a word on each line; without it, words are made of English syllables")
	flag.StringVar(&b.baskets, "baskets", "", "`files` for itemsets, separated by commas")
	flag.IntVar(&b.lines, "lines", 20_000_000, "lines in a workload of keys; URLs and logs get a quarter")
	flag.IntVar(&b.runs, "runs", 5, "how many runs a median is taken of, as far as ten seconds allow")
	flag.IntVar(&b.streamCount, "streams", 5000, "how many streams that part makes, in whole thousands from 2000")
	flag.DurationVar(&b.soakFor, "soak", 30*time.Minute, "how long soak runs")
	flag.Parse()

	var stop func()
	b.ctx, stop = signal.NotifyContext(context.Background(), os.Interrupt, syscall.SIGTERM)
	defer stop()
	if b.scratch, err = os.MkdirTemp("", "hhcluster-bench"); err != nil {
		return err
	}
	defer os.RemoveAll(b.scratch)
	parts := map[string]func() error{
		"file": b.file, "groups": b.groups, "ingest": b.ingest, "follow": b.follow, "http": b.http, "query": b.query,
		"iceberg": b.iceberg, "itemsets": b.itemsets,
		"growth": b.growth, "shards": b.shards, "nodes": b.nodes, "windows": b.windows, "feed": b.feed, "timeline": b.timeline, "streams": b.streams, "memory": b.memory, "soak": b.soak,
	}
	fmt.Printf("%d cores, %s/%s, %s\n", runtime.NumCPU(), runtime.GOOS, runtime.GOARCH, runtime.Version())
	for name := range strings.SplitSeq(*only, ",") {
		if parts[name] == nil {
			return fmt.Errorf("there is no part %q; see -help", name)
		}
		if err := parts[name](); err != nil {
			return fmt.Errorf("%s: %w", name, err)
		}
	}
	return nil
}

func (b *bench) hhctl(args ...string) []string {
	return append([]string{filepath.Join(b.bin, "hhctl")}, args...)
}

// median repeats a trial, and returns the one in the middle.
func (b *bench) median(trial func() (usage, error)) (usage, error) {
	var all []usage
	for start := time.Now(); len(all) == 0 || len(all) < b.runs && time.Since(start) < 10*time.Second; {
		u, err := trial()
		if err != nil {
			return u, err
		}
		all = append(all, u)
	}
	slices.SortFunc(all, func(a, b usage) int { return int(a.Wall - b.Wall) })
	return all[(len(all)-1)/2], nil
}

func heading(title string, columns ...string) {
	fmt.Printf("\n### %s\n\n", title)
	row(columns...)
	fmt.Println(strings.Repeat("|---", len(columns)) + "|")
}

func row(cells ...string) { fmt.Println("| " + strings.Join(cells, " | ") + " |") }

// figure gives three significant digits.
func figure(v float64) string {
	decimals := 0
	for limit := 99.95; v < limit && v > 0 && decimals < 4; limit /= 10 {
		decimals++
	}
	return fmt.Sprintf("%.*f", decimals, v)
}

func seconds(d time.Duration) string { return figure(d.Seconds()) }
func millis(d time.Duration) string  { return figure(d.Seconds() * 1000) }
func mebibytes(n int64) string       { return figure(float64(n) / (1 << 20)) }
