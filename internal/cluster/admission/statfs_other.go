//go:build !(linux || darwin || freebsd)

package admission

import "errors"

func statfs(string) (free, size int64, err error) { return 0, 0, errors.ErrUnsupported }
