package cli

import (
	"fmt"
	"io"
	"os"

	"github.com/spf13/cobra"

	"github.com/hhcluster/hhcluster/internal/feed"
	"github.com/hhcluster/hhcluster/sketches"
)

// feedFlags name a feed's definition.
type feedFlags struct{ file, preset string }

func (f *feedFlags) add(cmd *cobra.Command) {
	cmd.Flags().StringVar(&f.file, "feed", "", "the YAML `file` that defines a feed: several streams from one reading of each record")
	cmd.Flags().StringVar(&f.preset, "preset", "", "the `name` of a ready-made feed: web, for any web log")
}

// load returns the definition, or nil if the flags name none. The synopsis flags
// replace its defaults.
func (f *feedFlags) load(synopsis sketches.Config) (*feed.Definition, error) {
	var text []byte
	var err error
	from := "--feed " + f.file
	switch {
	case f.file != "" && f.preset != "":
		return nil, usagef("give --feed or --preset, not both; hhctl preset %s prints a file to start from", f.preset)
	case f.preset != "":
		from = "--preset " + f.preset
		if text, err = feed.Preset(f.preset); err != nil {
			return nil, usageError{err}
		}
	case f.file != "":
		if text, err = readDefinition(f.file); err != nil {
			return nil, fmt.Errorf("--feed: %w", err)
		}
	default:
		return nil, nil
	}
	definition, err := feed.Parse(text, synopsis)
	if err != nil {
		return nil, usagef("%s: %w", from, err)
	}
	return &definition, nil
}

// readDefinition reads no more than shows a file to be too large, since it may be a
// log that was given by mistake.
func readDefinition(path string) ([]byte, error) {
	file := os.Stdin
	if path != "-" {
		var err error
		if file, err = os.Open(path); err != nil {
			return nil, err
		}
		defer file.Close()
	}
	return io.ReadAll(io.LimitReader(file, feed.MaxText+1))
}
