package cli

import (
	"errors"
	"fmt"
	"os"
	"strings"

	"github.com/spf13/cobra"
	"github.com/spf13/pflag"

	"github.com/hhcluster/hhcluster/internal/wire"
)

// usageError is a fault in the command line, for which hhctl exits with 2.
type usageError struct{ error }

func (e usageError) Unwrap() error { return e.error }

func usagef(format string, args ...any) error { return usageError{fmt.Errorf(format, args...)} }

// unlimited, as the most of streamArgs, allows any number of arguments.
const unlimited = -1

// streamArgs accepts from least to most arguments, the first a stream's name.
func streamArgs(least, most int) cobra.PositionalArgs {
	return func(cmd *cobra.Command, args []string) error {
		switch {
		case len(args) < least:
			return usagef("too few arguments; the usage is hhctl %s", cmd.Use)
		case most != unlimited && len(args) > most:
			return usagef("unexpected argument %q; the usage is hhctl %s", args[most], cmd.Use)
		case len(args) == 0:
			return nil
		}
		return explainFile(cmd, args[0], wire.CheckStreamName(args[0]))
	}
}

// explainFile adds a hint to an error about a stream if a file of that name
// exists, since the user then probably gave a file where a stream belongs.
func explainFile(cmd *cobra.Command, stream string, err error) error {
	if err == nil || !isFile(stream) {
		return err
	}
	if cmd.Name() == "ingest" {
		return fmt.Errorf("%w; to ingest the file %s, name a stream first: hhctl ingest STREAM FILE", err, stream)
	}
	return fmt.Errorf("%w; to count the file %s with no cluster, use hhctl top --file", err, stream)
}

func isFile(path string) bool {
	info, err := os.Stat(path)
	return err == nil && info.Mode().IsRegular()
}

// explainFlag says what to do about a flag that cmd does not have.
func explainFlag(cmd *cobra.Command, err error) error {
	if bad, ok := errors.AsType[*pflag.InvalidValueError](err); ok && bad.GetFlag().Value.Type() == "duration" {
		return usagef("--%s takes a duration with its unit, such as 30s or 5m, not %q", bad.GetFlag().Name, bad.GetValue())
	}
	unknown, ok := errors.AsType[*pflag.NotExistError](err)
	if !ok {
		return err
	}
	name := unknown.GetSpecifiedName()
	if cmd.Name() == "count" && unknown.GetSpecifiedShortnames() != "" {
		return usagef("%w; put -- before keys that begin with a dash", err)
	}
	var owners []string
	for _, other := range cmd.Root().Commands() {
		if flag := other.Flags().Lookup(name); flag != nil {
			if groupOf(flag) == synopsisGroup {
				return usagef("%w; a stream's synopsis is chosen by hhctl create STREAM --%s", err, name)
			}
			owners = append(owners, "hhctl "+other.Name())
		}
	}
	if len(owners) > 0 {
		return usagef("%w; it belongs to %s", err, strings.Join(owners, " and "))
	}
	return err
}
