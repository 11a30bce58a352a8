//go:build !faults

package command

import "github.com/hhcluster/hhcluster/internal/server"

func injectFaults(*server.Config) {}
