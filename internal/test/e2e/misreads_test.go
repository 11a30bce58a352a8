package e2e_test

import (
	"bytes"
	"encoding/json"
	"io"
	"maps"
	"net/http"
	"net/url"
	"os"
	"path/filepath"
	"regexp"
	"slices"
	"strconv"
	"strings"
	"testing"

	"github.com/hhcluster/hhcluster/internal/test/clustertest"
	"github.com/hhcluster/hhcluster/merge"
)

// misread is a kind of file that is easy to read wrongly.
type misread struct {
	File string
	// Args is flags, each with its value.
	Args []string
	Want counts
	// OrMessage, if set, matches a refusal that will do in place of the counts.
	OrMessage string `json:"or_message"`
}

func (c misread) check(t *testing.T, way string, a merge.Answer, refusal string) {
	t.Helper()
	got := counts{}
	for _, item := range a.Items {
		got[item.Key] = item.Count
	}
	if !maps.Equal(got, c.Want) && (c.OrMessage == "" || !regexp.MustCompile(c.OrMessage).MatchString(refusal)) {
		t.Errorf("%s from %s: got %v and %q, want %v", c.File, way, got, refusal, c.Want)
	}
}

// post sends text to a new stream, and returns the answer, or else the refusal.
func (c misread) post(t *testing.T, node *clustertest.Process, stream string, text []byte) (merge.Answer, string) {
	t.Helper()
	create, ask, query := []string{"create", stream}, []string{"--min-count", "1"}, url.Values{}
	for flag := range slices.Chunk(c.Args, 2) {
		switch flag[0] {
		case "--window":
			create = append(create, flag...)
		case "--min-count":
			create, ask = append(create, "--algorithm", "itemsets"), flag
		default:
			query.Add(strings.TrimPrefix(flag[0], "--"), flag[1])
		}
	}
	ctl(t, node, nil, create...)
	defer ctl(t, node, nil, "drop", stream)
	reply, err := http.Post("http://"+node.Addr+"/v1/streams/"+stream+"/events?"+query.Encode(), "", bytes.NewReader(text))
	if err != nil {
		t.Fatal(err)
	}
	defer reply.Body.Close()
	if refusal, _ := io.ReadAll(reply.Body); reply.StatusCode != http.StatusOK {
		return merge.Answer{}, string(refusal)
	}
	return top(t, node, append(ask, stream)...), ""
}

func TestFilesThatAreEasyToMisread(t *testing.T) {
	t.Parallel()
	const folder = "testdata/misreads"
	var cases []misread
	if list, err := os.ReadFile(filepath.Join(folder, "cases.json")); err != nil || json.Unmarshal(list, &cases) != nil || len(cases) == 0 {
		t.Fatal("cannot read the cases: ", err)
	}
	node := start(t, 1)[0]
	for i, c := range cases {
		path := filepath.Join(folder, c.File)
		text, _ := contentOf(t, path)
		for way, name := range map[string]string{"a file": path, "a pipe": "-"} {
			var answer merge.Answer
			out, err := bin.Ctl(bytes.NewReader(text), append([]string{"top", "-o", "json", "--file", name}, c.Args...)...)
			if err != nil {
				_, refusal, _ := strings.Cut(err.Error(), "exit status")
				c.check(t, way, answer, refusal)
			} else if err := json.Unmarshal(out, &answer); err != nil {
				t.Fatal(err)
			} else {
				c.check(t, way, answer, "")
			}
		}
		answer, refusal := c.post(t, node, "case"+strconv.Itoa(i), text)
		c.check(t, "HTTP", answer, refusal)
	}
}
