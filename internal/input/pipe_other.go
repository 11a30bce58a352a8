//go:build !linux

package input

import "os"

// widenPipe does nothing where a pipe's size is fixed.
func widenPipe(*os.File) {}
