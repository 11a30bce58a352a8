package client_test

import (
	"context"
	"log"
	"log/slog"
	"os"
	"testing"

	"github.com/hhcluster/hhcluster/internal/server"
	"github.com/hhcluster/hhcluster/internal/test/clustertest"
)

// TestMain runs the node at $HH_ADDR that the examples talk to.
func TestMain(m *testing.M) {
	config := server.DefaultConfig()
	config.Shards, config.Logger = 1, slog.New(slog.DiscardHandler)
	var err error
	if config.Listen, err = clustertest.FindAddr(); err != nil {
		log.Fatal(err)
	}
	if config.Data, err = os.MkdirTemp("", "hhcluster-examples"); err != nil {
		log.Fatal(err)
	}
	if err := os.Setenv("HH_ADDR", config.Listen); err != nil {
		log.Fatal(err)
	}
	defer os.RemoveAll(config.Data)
	ctx, stop := context.WithCancel(context.Background())
	stopped := make(chan struct{})
	go func() {
		defer close(stopped)
		if err := server.Run(ctx, config); err != nil {
			log.Fatal(err)
		}
	}()
	if err := clustertest.Poll(func() error { _, err := clustertest.Status(config.Listen); return err }); err != nil {
		panic(err)
	}
	m.Run()
	stop()
	<-stopped
}
