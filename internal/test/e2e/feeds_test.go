package e2e_test

import (
	"errors"
	"fmt"
	"io"
	"strings"
	"testing"

	"github.com/hhcluster/hhcluster/internal/test/clustertest"
)

// One pipe stays open while its feed gains a stream, is reset, and loses a stream.
func TestAnOpenPipeFollowsItsFeed(t *testing.T) {
	t.Parallel()
	node := start(t, 1)[0]
	define := func(streams string) {
		ctl(t, node, strings.NewReader("streams: {"+streams+"}"), "create", "f", "--feed", "-")
	}
	define("users: {field: user}, doomed: {field: user}")
	pipe, w := io.Pipe()
	ended := make(chan error, 1)
	go func() {
		_, err := bin.Ctl(pipe, "ingest", "f", "--addr", node.Addr)
		ended <- err
		pipe.Close()
	}()
	var sent int64
	send := func(text string) {
		t.Helper()
		if _, err := io.WriteString(w, text); err != nil {
			t.Fatal(<-ended)
		}
		sent += int64(strings.Count(text, "\n"))
	}
	await := func(stream string, want int64) {
		t.Helper()
		clustertest.Eventually(t, func() error {
			if got := top(t, node, stream).Total; got != want {
				return fmt.Errorf("%s has %d events, want %d", stream, got, want)
			}
			return nil
		})
	}
	send("user,city\nann,oslo\nbob,rome\n")
	sent--
	await("f.users", sent)

	define("cities: {field: city}")
	clustertest.Eventually(t, func() error {
		if send("cat,lima\n"); top(t, node, "f.cities").Total == 0 {
			return fmt.Errorf("the new stream has none of %d records", sent)
		}
		return nil
	})
	send("end,end\n")
	await("f.users", sent)
	clustertest.Eventually(t, func() error {
		if a := top(t, node, "f.cities"); len(a.Items) != 2 || a.Items[0].Key != "lima" && a.Items[1].Key != "lima" {
			return fmt.Errorf("the new stream has %v", a.Items)
		}
		return nil
	})

	ctl(t, node, nil, "reset", "f")
	ctl(t, node, nil, "drop", "f.doomed")
	send("dan,oslo\n")
	await("f.cities", 1)
	send("eve,oslo\n")
	if err := errors.Join(w.Close(), <-ended); err != nil {
		t.Fatal(err)
	}
	await("f.users", 2)
	await("f.cities", 2)
}

func TestAFeedsSenderIsNotToldToChooseFields(t *testing.T) {
	t.Parallel()
	node := start(t, 1)[0]
	ctl(t, node, strings.NewReader("streams: {users: {field: user}}"), "create", "f", "--feed", "-")
	for _, text := range []string{"a,b\n1,2\n3,4\n", `{"a":1}` + "\n"} {
		_, err := bin.Ctl(strings.NewReader(text), "ingest", "f", "--addr", node.Addr)
		if err == nil || !strings.Contains(err.Error(), "the feed chooses the fields") {
			t.Errorf("%q: got %v, want advice that a sender can follow", text, err)
		}
	}
}
