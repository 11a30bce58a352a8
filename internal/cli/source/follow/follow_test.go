package follow

import (
	"errors"
	"fmt"
	"os"
	"strings"
	"sync"
	"testing"
	"time"

	"github.com/hhcluster/hhcluster/client"
	"github.com/hhcluster/hhcluster/internal/cli/source"
	"github.com/hhcluster/hhcluster/internal/input"
	"github.com/hhcluster/hhcluster/internal/test/clustertest"
)

// rotations each begin with "log" read to its end.
func rotations() map[string]func(*rig) {
	return map[string]func(*rig){
		"rename": func(r *rig) {
			r.write("log", 30)
			r.rename("log", "log.1")
			r.write("log", 20)
			r.write("log.1", 5) // Its writer has not reopened it yet.
		},
		"rename_to_any_name": func(r *rig) {
			r.write("log", 30)
			r.rename("log", "yesterday")
			r.write("log", 20)
		},
		"olddir": func(r *rig) {
			r.check(os.Mkdir(r.path("old"), 0o700))
			r.write("log", 30)
			r.rename("log", "old/log.1")
			r.compress("old/log.1")
			r.write("log", 20)
		},
		"olddir_thrice": func(r *rig) {
			r.check(os.Mkdir(r.path("old"), 0o700))
			r.check(os.Mkdir(r.path("other_site"), 0o700))
			r.append("old/log.4", r.uncounted(5))
			r.check(os.Chtimes(r.path("old/log.4"), time.Time{}, time.Now().Add(-time.Hour)))
			for _, name := range []string{"old/log.3", "old/log.2", "old/log.1"} {
				r.write("log", 70)
				r.rename("log", name)
				r.compress(name)
			}
			r.append("other_site/log.1", r.uncounted(5))
			r.write("log", 70)
		},
		"copytruncate_and_outgrow": func(r *rig) {
			r.write("log", 30)
			r.copy("log", "log.1")
			r.truncate("log")
			r.write("log", 500)
		},
		"copytruncate_and_compress": func(r *rig) {
			r.write("log", 30)
			r.copy("log", "log-20260302")
			r.truncate("log")
			r.compress("log-20260302")
			r.write("log", 3)
		},
		"thrice_compressed": func(r *rig) {
			for _, name := range []string{"log.3", "log.2", "log.1"} {
				r.write("log", 70)
				r.rename("log", name)
				r.compress(name)
			}
			r.write("log", 70)
		},
		"last_line_without_end": func(r *rig) {
			r.append("log", strings.TrimSuffix(r.text(3), "\n"))
			r.rename("log", "log.1")
			r.write("log", 3)
		},
		"renamecopy": func(r *rig) {
			r.write("log", 30)
			r.rename("log", "log.tmp")
			r.copy("log.tmp", "log.1")
			r.write("log", 20)
			if strings.HasSuffix(r.stream, "running") {
				r.await()
			}
			r.remove("log.tmp")
		},
		"copy_alone": func(r *rig) {
			r.copy("log", "log.1")
			r.write("log", 3)
			r.awaitIfRunning("taken for a copy")
		},
		"replaced_by_a_longer_copy": func(r *rig) {
			r.copy("log", "new")
			r.write("new", 10)
			r.rename("new", "log")
		},
	}
}

func (r *rig) awaitIfRunning(text string) {
	if strings.HasSuffix(r.stream, "running") {
		r.awaitLog(text)
	}
}

func TestFollow(t *testing.T) {
	t.Parallel()
	api := connect(t, clustertest.Start(t, 1), client.Options{})
	// The scenarios mostly wait, so they run at once however few the cores are.
	var all sync.WaitGroup
	defer all.Wait()
	run := func(name string, scenario func(*rig)) {
		all.Go(func() { t.Run(name, func(t *testing.T) { scenario(newRig(t, api, name)) }) })
	}
	for name, rotate := range rotations() {
		run(name+"_while_down", func(r *rig) {
			r.write("log", 100)
			r.catchUp()
			rotate(r)
			r.catchUp()
			r.finish("log", 0)
		})
		run(name+"_while_running", func(r *rig) {
			r.write("log", 100)
			f := r.start()
			r.await()
			rotate(r)
			r.await()
			r.check(f.stop())
			r.finish("log", 0)
		})
	}
	for name, scenario := range map[string]func(*rig){
		"half_a_line": halfALine, "history": history, "glob": glob, "expanded_glob": expandedGlob, "shorter_copy": shorterCopy,
		"padding": padding, "gone": gone, "same_start": sameStart, "csv": csv, "w3c": w3c, "two_followers": twoFollowers,
		"wrong_flags": wrongFlags, "long_line": longLine, "reset_and_drop": resetAndDrop, "link": link, "damaged": damaged,
		"power_loss": powerLoss, "unfit_file": unfitFile, "truncated_and_written_again": writtenAgain,
		"header_alone": headerAlone, "header_alone_and_gone": headerAloneAndGone, "away_for_a_while": awayForAWhile,
		"extension": extension, "workers": workers, "archive": archive, "one_worker": oneWorker, "extension_and_glob": extensionAndGlob,
		"header_and_extension": headerAndExtension("x.csv"), "header_and_extension_and_glob": headerAndExtension("*.csv"),
		"header_and_olddir": headerAndOlddir, "extension_history": extensionHistory,
		"header_copied": headerCopied(true, 0), "header_not_copied": headerCopied(false, 1),
	} {
		run(name, scenario)
	}
}

func halfALine(r *rig) {
	text := r.text(2)
	r.append("log", text[:len(text)-3])
	delete(r.want, "k2")
	r.catchUp()
	r.want["k2"]++
	r.append("log", text[len(text)-3:])
	r.catchUp()
	r.finish("log", 0)
}

// What was rotated before the first run is never counted, whatever becomes of it.
func history(r *rig) {
	r.append("log.1", r.uncounted(80))
	r.append("log.2", r.uncounted(5))
	r.compress("log.2")
	r.write("log", 10)
	r.catchUp()
	r.rename("log.2.gz", "log.3.gz")
	r.rename("log.1", "log.2")
	r.compress("log.2")
	r.rename("log", "log.1")
	r.finish("log", 0)
}

func glob(r *rig) {
	r.patterns = []string{"*.log*", "a.log"}
	r.write("a.log.1", 10)
	r.compress("a.log.1")
	r.write("a.log", 10)
	f := r.start()
	r.await()
	r.write("b.log", 10)
	r.append("notes.txt", r.uncounted(3))
	r.rename("a.log.1.gz", "a.log.2.gz")
	r.rename("a.log", "a.log.1")
	r.write("a.log", 10)
	r.await()
	r.check(f.stop())
	r.finish("b.log", 0)
}

func expandedGlob(r *rig) {
	r.write("log.1", 10)
	r.write("log", 10)
	r.patterns = []string{"log", "log.1"}
	r.catchUp()
	r.rename("log.1", "log.2")
	r.rename("log", "log.1")
	r.patterns = []string{"log", "log.1", "log.2"}
	r.finish("log", 0)
}

// Lines that come between the copy and the truncation are in no file afterwards.
func shorterCopy(r *rig) {
	r.write("log", 5)
	f := r.start()
	r.await()
	r.copy("log", "log.1")
	r.write("log", 100)
	r.await()
	r.check(f.stop())
	r.truncate("log")
	r.finish("log", 0)
	r.compress("log.1")
	r.finish("log", 0)
}

// A writer without O_APPEND goes on at its old offset.
func padding(r *rig) {
	file := r.open("log", 0)
	for _, name := range []string{"log.2", "log.1"} {
		r.put(file, r.text(40))
		r.catchUp()
		r.put(file, r.text(7))
		r.copy("log", name)
		r.truncate("log")
	}
	r.compress("log.1")
	r.put(file, r.text(3))
	r.finish("log", 0)
}

func gone(r *rig) {
	r.write("log", 10)
	r.append("log", "half")
	r.catchUp()
	r.append("log", " a line\n"+r.uncounted(10))
	r.remove("log")
	r.write("log", 20)
	f := r.start()
	r.awaitLog("at least 4B after line 10 are lost")
	r.await()
	r.check(f.stop())
	if r.finish("log", 1); strings.Count(r.log(), "are lost") != 1 {
		r.Error("the loss was not reported just once")
	}
}

func sameStart(r *rig) {
	same := strings.Repeat("same\n", 200)
	r.append("log", same)
	r.want["same"] = 200
	f := r.start()
	r.await()
	r.rename("log", "log.1")
	r.append("log", same)
	r.want["same"] = 400
	r.await()
	r.check(f.stop())
	r.rename("log.1", "log.2")
	r.compress("log.2")
	r.rename("log", "log.1")
	r.append("log", same)
	r.want["same"] = 600
	r.finish("log", 0)
}

func csv(r *rig) {
	r.options = input.Options{Fields: []string{"user"}, Weight: "bytes"}
	r.append("log", "\ufeffid,user,bytes\n")
	f := r.start()
	r.append("log", "1,ann,5\n2,\"two\nlines")
	r.want["ann"] = 5
	r.await()
	r.check(f.stop())
	r.append("log", "\",7\n3,bob,1\nbytes,id,user\n10,4,bob\n")
	r.want["two\nlines"], r.want["bob"] = 7, 11
	r.catchUp()
	r.append("log", "100,5,bob\n")
	r.rename("log", "log.1")
	r.compress("log.1")
	r.append("log", "id,user,bytes\n6,cy,2\n")
	r.want["bob"], r.want["cy"] = 111, 2
	r.catchUp()
}

func w3c(r *rig) {
	r.options = input.Options{Fields: []string{"c-ip"}}
	r.append("log", "#Software: x\n#Fields: c-ip cs-uri-stem\n"+strings.Repeat("10.0.0.1 /a\n", 100)+"#Fields: cs-uri-stem sc-status c-ip\n/a 200 10.0.0.2\n")
	r.want["10.0.0.1"], r.want["10.0.0.2"] = 100, 1
	r.catchUp()
	r.append("log", "/b 404 10.0.0.2\nbad\n")
	r.want["10.0.0.2"]++
	r.catchUp()
	r.awaitLog("line 106")
}

func twoFollowers(r *rig) {
	r.write("log", 10)
	first := r.start()
	r.await()
	r.start()
	clustertest.Eventually(r, func() error {
		select {
		case <-first.done:
			return nil
		default:
			r.write("log", 1)
			return errors.New("both followers run")
		}
	})
	if !errors.Is(first.err, source.ErrTakenOver) {
		r.Errorf("the first follower ended with %v", first.err)
	}
	r.write("log", 10)
	r.await()
}

// Flags that fit nothing must not move the position past the file.
func wrongFlags(r *rig) {
	r.write("log", 100)
	right := r.options
	for _, r.options = range []input.Options{{Fields: []string{"9"}}, {Fields: []string{"absent"}}} {
		f := r.start()
		if <-f.done; f.err == nil {
			r.Errorf("%v are no error", r.options.Fields)
		}
	}
	r.options = right
	r.finish("log", 0)
}

func longLine(r *rig) {
	r.write("log", 70)
	r.append("log", strings.Repeat("x", 2<<20)+"\n")
	r.write("log", 3)
	r.append("log", strings.Repeat("y", 20<<20)+"\n")
	r.finish("log", 0)
	r.awaitLog("line 71")
	r.awaitLog("line 75")
}

func resetAndDrop(r *rig) {
	r.write("log", 10)
	r.catchUp()
	r.check(r.client.ResetStream(r.Context(), r.stream))
	clear(r.want)
	r.write("log", 3)
	f := r.start()
	r.await()
	r.check(r.client.DropStream(r.Context(), r.stream))
	r.write("log", 1)
	if <-f.done; !errors.Is(f.err, client.ErrNotFound) {
		r.Errorf("after a drop the follower ended with %v", f.err)
	}
}

func link(r *rig) {
	r.check(os.Mkdir(r.path("pod"), 0o700))
	r.write("pod/0.log", 10)
	r.check(os.Symlink(r.path("pod/0.log"), r.path("log")))
	r.catchUp()
	for _, name := range []string{"pod/0.log.20260302-140000", "pod/0.log.20260302-150000"} {
		r.write("pod/0.log", 10)
		r.rename("pod/0.log", name)
	}
	r.finish("pod/0.log", 0)
}

func unfitFile(r *rig) {
	r.options, r.patterns = input.Options{Fields: []string{"user"}}, []string{"error.log", "log"}
	r.append("error.log", r.uncounted(100))
	r.start()
	r.awaitLog("error.log cannot be read")
	r.append("log", `{"user": "ann"}`+"\n")
	r.want["ann"] = 1
	r.await()
}

func powerLoss(r *rig) {
	r.write("log", 100)
	size := int64(len(r.read("log")))
	r.write("log", 10)
	r.catchUp()
	r.check(os.Truncate(r.path("log"), size))
	r.settings.Boot = "next"
	f := r.start()
	r.awaitLog("lost its end")
	r.write("log", 20)
	r.await()
	r.check(f.stop())
	r.finish("log", 1)
}

func writtenAgain(r *rig) {
	r.append("log", "again\n")
	r.want["again"] = 1
	f := r.start()
	r.await()
	r.truncate("log")
	r.awaitLog("no copy to be found")
	r.append("log", "again\n")
	r.want["again"] = 2
	r.await()
	r.check(f.stop())
}

// A compressed file that was cut short holds up nothing else, and is mentioned.
func damaged(r *rig) {
	r.write("log", 10)
	r.catchUp()
	r.append("log.1", r.uncounted(50))
	r.compress("log.1")
	r.check(os.Truncate(r.path("log.1.gz"), 40))
	r.check(os.Chtimes(r.path("log.1.gz"), time.Time{}, time.Now().Add(-time.Hour)))
	r.finish("log", -1)
	r.awaitLog("log.1.gz")
}

// rows is text as the rows of a CSV file whose header is csvHeader.
func (r *rig) rows(n int) string { return strings.ReplaceAll(r.text(n), " ", ",") }

const csvHeader = "key,word,number\n"

// Every generation begins with the header, which is all that was read of the newest.
func headerAlone(r *rig) {
	r.options = input.Options{Format: "csv", Fields: []string{"key"}}
	r.append("log", csvHeader+r.rows(10))
	f := r.start()
	r.await()
	r.rename("log", "log.1")
	r.append("log", csvHeader)
	r.awaitFiles(2)
	r.check(f.stop())
	r.append("log", r.rows(10))
	r.rename("log.1", "log.2")
	r.compress("log.2")
	r.check(os.Chtimes(r.path("log.2.gz"), time.Time{}, time.Now().Add(-time.Hour)))
	r.rename("log", "log.1")
	r.compress("log.1")
	r.append("log", csvHeader+r.rows(10))
	r.catchUp()
}

// The track of a file that had only a header, and is gone, must not take another file's copy.
func headerAloneAndGone(r *rig) {
	r.options = input.Options{Format: "csv", Fields: []string{"key"}}
	r.append("log", csvHeader)
	f := r.start()
	r.awaitFiles(1)
	r.rename("log", "log.1")
	r.append("log", csvHeader+r.rows(10))
	r.await()
	r.check(f.stop())
	r.remove("log.1")
	r.start()
	r.append("log", r.rows(1))
	r.await()
	r.copy("log", "log.1")
	r.awaitLog("taken for a copy")
	r.truncate("log")
	r.append("log", csvHeader+r.rows(10))
	r.await()
}

// A file with only a header is truncated. Only its copy shows that it had no rows by then.
func headerCopied(copied bool, gaps int64) func(*rig) {
	return func(r *rig) {
		r.options, r.settings.Settle = input.Options{Format: "csv", Fields: []string{"key"}}, 2*time.Second
		r.append("log", csvHeader+r.rows(10))
		f := r.start()
		r.await()
		r.rename("log", "log.2")
		r.append("log", csvHeader)
		r.awaitFiles(2)
		// This one stays open until it has settled, and the copy repeats its start.
		r.remove("log.2")
		if copied {
			r.copy("log", "log.1")
		}
		r.truncate("log")
		if time.Sleep(r.settings.Settle * 3 / 4); !copied {
			r.awaitLog("no copy to be found")
		}
		r.append("log", csvHeader+r.rows(10))
		r.await()
		r.check(f.stop())
		if got, _ := r.gaps(); got != gaps {
			r.Errorf("%d gaps were reported, want %d", got, gaps)
		}
	}
}

// A follower may start before the logs' volume is mounted.
func awayForAWhile(r *rig) {
	r.patterns = []string{"logs/*.log"}
	r.check(os.Mkdir(r.path("logs"), 0o700))
	for i := range keepGone + 3 {
		r.write(fmt.Sprintf("logs/web%d.log", i), 2)
	}
	r.catchUp()
	r.rename("logs", "away")
	f := r.start()
	r.awaitLog("web0.log was deleted")
	r.check(os.Mkdir(r.path("logs"), 0o700))
	r.write("logs/new.log", 1)
	r.await()
	r.check(f.stop())
	r.rename("logs/new.log", "away/new.log")
	r.remove("logs")
	r.rename("away", "logs")
	r.finish("logs/web0.log", -1)
}

// With logrotate's extension directive, the number goes before the ending.
func extension(r *rig) {
	r.patterns = []string{"a.log"}
	r.write("a.log", 10)
	r.catchUp()
	r.write("a.log", 10)
	r.rename("a.log", "a.2.log")
	r.compress("a.2.log")
	r.write("a.1.log", 10)
	r.finish("a.log", 0)
}

// The user keeps copies in a folder below, where they outlast the rotated files.
func archive(r *rig) {
	r.finish("log", 0)
	r.check(os.Mkdir(r.path("kept"), 0o700))
	for _, name := range []string{"kept/log-20260301", "kept/log-20260302", "kept/log-20260303"} {
		r.write("log", 10)
		r.rename("log", "log.1")
		r.copy("log.1", name)
		r.finish("log", 0)
	}
}

// A number before the ending does not by itself make a file a rotated one.
func workers(r *rig) {
	r.patterns = []string{"a.log"}
	r.write("a.log", 10)
	r.catchUp()
	r.rename("a.log", "a.log.1")
	r.compress("a.log.1")
	r.write("a.log", 10)
	r.catchUp()
	r.remove("a.log")
	r.append("a.1.log", r.uncounted(10))
	r.finish("a.log", -1)
}

// A name that looks like a rotated one makes no difference to a file that is followed.
func oneWorker(r *rig) {
	r.patterns = []string{"w-1.log"}
	r.write("w-1.log", 10)
	f := r.start()
	r.await()
	r.append("w-2.log", r.uncounted(10))
	r.truncate("w-1.log")
	r.awaitLog("no copy to be found")
	r.write("w-1.log", 10)
	r.await()
	r.check(f.stop())
	r.write("w-1.log", 10)
	r.rename("w-1.log", "w-1.log.old")
	r.compress("w-1.log.old")
	r.append("w-2.log", r.uncounted(10))
	r.finish("w-1.log", 1)
}

// The glob then matches the copy, whose name could as well be that of a worker's log.
func extensionAndGlob(r *rig) {
	r.patterns = []string{"*.log"}
	r.write("a.log", 10)
	r.write("a.7.log", 10)
	f := r.start()
	r.await()
	r.copy("a.log", "a.1.log")
	r.awaitLog("taken for a copy")
	r.truncate("a.log")
	r.write("a.log", 10)
	r.await()
	r.check(f.stop())
	r.write("a.log", 10)
	r.rename("a.1.log", "a.2.log")
	r.copy("a.log", "a.1.log")
	r.truncate("a.log")
	r.write("a.7.log", 10)
	r.finish("a.log", 0)
}

// copyTruncate rotates x.csv with that many more rows, and leaves it as it was: with only its header.
func (r *rig) copyTruncate(rows int, to string) {
	r.append("x.csv", r.rows(rows))
	r.copy("x.csv", to)
	r.truncate("x.csv")
	r.append("x.csv", csvHeader)
}

func (r *rig) followHeader(pattern string) {
	r.options, r.patterns = input.Options{Format: "csv", Fields: []string{"key"}}, []string{pattern}
	r.append("x.csv", csvHeader)
	f := r.start()
	clustertest.Eventually(r, func() error {
		if sources, err := r.client.Sources(r.Context(), r.stream); err != nil || len(sources) == 0 || sources[0].Lag > 0 {
			return errors.Join(err, fmt.Errorf("want a source with no lag, got %+v", sources))
		}
		return nil
	})
	r.check(f.stop())
}

// Nothing in the followed file shows that it was rotated.
func headerAndExtension(pattern string) func(*rig) {
	return func(r *rig) {
		r.followHeader(pattern)
		r.copyTruncate(70, "x.4.csv")
		r.copyTruncate(0, "x.3.csv")
		r.copyTruncate(1, "x.2.csv")
		for _, name := range []string{"x.4.csv", "x.3.csv", "x.2.csv"} {
			r.compress(name)
		}
		r.copyTruncate(5, "x.1.csv")
		r.catchUp()
		r.append("x.csv", r.rows(1))
		r.catchUp()
	}
}

// The folder below could be another log's, until a known file turns up in it.
func headerAndOlddir(r *rig) {
	r.followHeader("x.csv")
	r.check(os.Mkdir(r.path("old"), 0o700))
	r.copyTruncate(10, "old/x.csv.2")
	later := time.Now().Add(time.Minute)
	doubtful := r.want
	r.want = map[string]int64{}
	r.append("x.csv", r.rows(5))
	f := r.start()
	r.awaitLog("not counting " + r.path("old/x.csv.2"))
	r.await()
	r.check(f.stop())
	for key, n := range doubtful {
		r.want[key] += n
	}
	r.copyTruncate(5, "old/x.csv.1")
	r.check(os.Chtimes(r.path("old/x.csv.1"), later, later))
	r.catchUp()
}

// What was rotated before the first run is left out under these names too.
func extensionHistory(r *rig) {
	r.patterns = []string{"a.log"}
	before := time.Now().Add(-time.Hour)
	r.append("a.1.log", r.uncounted(10))
	r.check(os.Chtimes(r.path("a.1.log"), before, before))
	r.finish("a.log", 0)
	r.rename("a.1.log", "a.2.log")
	r.compress("a.2.log")
	r.check(os.Chtimes(r.path("a.2.log.gz"), before, before))
	r.rename("a.log", "a.1.log")
	if r.finish("a.log", 0); strings.Contains(r.log(), "warning") {
		r.Error("there was a warning")
	}
}

func TestOriginOf(t *testing.T) {
	t.Parallel()
	for name, want := range map[string]string{
		"/a/access.log.1": "/a/access.log", "access.log.12.gz": "access.log", "access.log-20260302": "access.log",
		"access.log-20260302.gz": "access.log", "access.log-2026030214.zst": "access.log", "access-2026-03-02.log": "access.log",
		"app-2026-03-02T14-00-00.000.log.gz": "app.log", "0.log.20260302-140000": "0.log", "log-1772460000": "log",
		"access.log": "", "web-2.log": "", "worker.1.log": "", "web-2": "", "access.log.gz": "",
	} {
		if got, _ := originOf(name); got != want {
			t.Errorf("%s was %q, want %q", name, got, want)
		}
	}
}
