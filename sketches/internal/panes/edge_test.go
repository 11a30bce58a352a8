package panes_test

import (
	"github.com/hhcluster/hhcluster/sketches"
	"github.com/hhcluster/hhcluster/sketches/edge"
	"github.com/hhcluster/hhcluster/sketches/internal/panes"
)

func init() {
	panes.NewBuilder = func(a sketches.Algorithm, c sketches.Config) panes.Builder { return edge.New(a, c) }
}
