// Package bytesize reads and writes sizes such as 64MiB.
package bytesize

import (
	"fmt"
	"math"
	"strings"

	"github.com/dustin/go-humanize"
)

// Size is a number of bytes. It is a pflag.Value.
type Size int64

// Set reads a size such as "4096", "16MiB" or "1.5GB".
func (s *Size) Set(text string) error {
	n, err := humanize.ParseBytes(text)
	if err != nil || n > math.MaxInt64 {
		return fmt.Errorf("%q is not a size; write it like 64MiB or 2GB", text)
	}
	*s = Size(n)
	return nil
}

// String rounds s for a person to read.
func (s Size) String() string {
	return strings.NewReplacer(".0 ", "", " ", "").Replace(humanize.IBytes(uint64(max(s, 0))))
}

// Type names the value in help texts.
func (Size) Type() string { return "size" }
