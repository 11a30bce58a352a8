//go:build !linux

package follow

import "os"

func birthOf(*os.File) int64 { return 0 }

func bootID() string { return "" }
