package server_test

import (
	"fmt"
	"testing"

	"github.com/hhcluster/hhcluster/client"
	"github.com/hhcluster/hhcluster/internal/server"
	"github.com/hhcluster/hhcluster/internal/test/clustertest"
)

func shards(n int) func(*server.Config) { return func(c *server.Config) { c.Shards = n } }

// spread describes what each node holds and leads.
func spread(s client.Status) (text string) {
	for _, n := range s.Nodes {
		text += fmt.Sprintf("%d/%d ", n.Replicas, n.Leaders)
	}
	return text
}

func TestJoiningNodesTakeAnEvenShare(t *testing.T) {
	t.Parallel()
	c := clustertest.New(t, shards(12))
	for _, want := range []string{"12/12 ", "12/6 12/6 ", "12/4 12/4 12/4 ", "9/3 9/3 9/3 9/3 "} {
		c.Add()
		if got := spread(c.WaitHealthy()); got != want {
			t.Fatalf("replicas/leaders are %s, want %s", got, want)
		}
	}
}
