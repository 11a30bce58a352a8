package cli_test

import (
	"encoding/csv"
	"encoding/json"
	"errors"
	"fmt"
	"io"
	"math/rand/v2"
	"net/http"
	"net/url"
	"os"
	"os/exec"
	"path/filepath"
	"regexp"
	"slices"
	"strings"
	"testing"

	"github.com/hhcluster/hhcluster/internal/test/clustertest"
	"github.com/hhcluster/hhcluster/merge"
	"github.com/hhcluster/hhcluster/sketches/catalog"
)

// Every key that top lists can be given to count as it is printed.
func TestCountTakesWhatTopPrints(t *testing.T) {
	c := clustertest.Start(t, 1)
	hhctl := func(args ...string) string {
		t.Helper()
		var out, errs strings.Builder
		cmd := exec.Command("hhctl", args...) // TestMain has put it on the path.
		cmd.Stdout, cmd.Stderr, cmd.Env = &out, &errs, append(os.Environ(), "HH_ADDR="+c.Addr(0))
		if cmd.Run() != nil {
			t.Fatalf("hhctl %q: %s", args, &errs)
		}
		return out.String()
	}
	rng := rand.New(rand.NewPCG(1, 2))
	write := func(words ...string) string {
		var text strings.Builder
		w := csv.NewWriter(&text)
		pick := func() string { return words[rng.IntN(1+rng.IntN(len(words)))] }
		rows := [][]string{{"a", "b"}}
		for range 2000 {
			rows = append(rows, []string{pick(), pick()})
		}
		path := filepath.Join(t.TempDir(), "input.csv")
		if err := errors.Join(w.WriteAll(rows), os.WriteFile(path, []byte(text.String()), 0o600)); err != nil {
			t.Fatal(err)
		}
		return path
	}
	odd := write("GET", "x,y", `say "hi"`, `back\slash`, "tab\tbed", "=1+1", "'quoted", "-x", "two words", "\x1b[0m", "é\u200b", `""`, "line\nbreak", "404")
	integers := write("7", "007", "10.0.0.1", "42", "9223372036854775807")

	type kind struct{ create, ingest, file string }
	var kinds []kind
	for _, algorithm := range catalog.Names() {
		switch create := "--algorithm " + algorithm; algorithm {
		case "grouptest":
			kinds = append(kinds, kind{create, "--field a", integers})
		case "itemsets":
			kinds = append(kinds, kind{create, "--field a,b", odd}, kind{create, "--format baskets", odd})
		case "subwindows":
			create += " --window 100000"
			fallthrough
		default:
			kinds = append(kinds, kind{create, "--field a", odd}, kind{create, "--cube --field a,b", odd})
		}
	}
	kinds = append(kinds,
		kind{"", "--field a,b", odd}, kind{"", "--subsets 1 --field a,b", odd}, kind{"", "--cube --format baskets", odd},
		kind{"--window 1h", "--cube --field a,b", odd}, kind{"--window 5000", "--cube --field a,b", odd},
		kind{"--algorithm hcount --window 1h", "--cube --field a,b", odd}, kind{"--algorithm hcount --keys int", "--field a", integers})

	for i, k := range kinds {
		stream := fmt.Sprint("s", i)
		hhctl(slices.Concat([]string{"create", stream, "--seed", "1"}, strings.Fields(k.create))...)
		hhctl(slices.Concat([]string{"ingest", stream, k.file}, strings.Fields(k.ingest))...)
		var top merge.Answer
		if err := json.Unmarshal([]byte(hhctl("top", stream, "-k", "40", "-o", "json")), &top); err != nil || len(top.Items) < 3 {
			t.Fatalf("%+v: %v, %+v", k, err, top)
		}
		table := strings.Split(hhctl("top", stream, "-k", "40"), "\n")
		cells, err := csv.NewReader(strings.NewReader(hhctl("top", stream, "-k", "40", "-o", "csv"))).ReadAll()
		if err != nil {
			t.Fatal(err)
		}
		forms := map[string][]string{}
		for row, item := range top.Items {
			forms["JSON"] = append(forms["JSON"], item.Key)
			forms["CSV"] = append(forms["CSV"], cells[row+1][0])
			forms["table"] = append(forms["table"], regexp.MustCompile(`\s{2,}`).Split(strings.TrimSpace(table[row+1]), -1)[1])
		}
		answers := map[string]string{"HTTP": get(t, c.Addr(0), stream, forms["JSON"])}
		for form, keys := range forms {
			answers[form] = hhctl(append([]string{"count", stream, "-o", "json", "--"}, keys...)...)
		}
		for form, text := range answers {
			var count merge.Answer
			if err := json.Unmarshal([]byte(text), &count); err != nil || len(count.Items) != len(top.Items) {
				t.Errorf("%+v, from %s: %d rows for %d keys, %v", k, form, len(count.Items), len(top.Items), err)
			}
			for _, listed := range top.Items {
				if !slices.ContainsFunc(count.Items, func(it merge.Item) bool {
					return it.Key == listed.Key && it.Lower > 0 && it.Lower <= listed.Upper && it.Upper >= listed.Lower
				}) {
					t.Errorf("%+v, from %s: no row of count agrees with %+v", k, form, listed)
				}
			}
		}
	}
}

func get(t *testing.T, addr, stream string, keys []string) string {
	resp, err := http.Get("http://" + addr + "/v1/streams/" + stream + "/count?" + url.Values{"key": keys}.Encode())
	if err != nil {
		t.Fatal(err)
	}
	defer resp.Body.Close()
	text, err := io.ReadAll(resp.Body)
	if err != nil {
		t.Fatal(err)
	}
	return string(text)
}
