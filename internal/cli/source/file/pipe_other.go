//go:build !linux

package file

import "os"

// widenPipe does nothing where a pipe's size is fixed.
func widenPipe(*os.File) {}

func hasData(*os.File) bool { return false }
