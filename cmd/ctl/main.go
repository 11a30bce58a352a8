// Command hhctl finds the heaviest keys of a file, a pipe or an hhcluster.
package main

import (
	"os"

	"github.com/hhcluster/hhcluster/internal/cli"
)

func main() { os.Exit(cli.Main()) }
