package follow

import (
	"fmt"
	"os"
	"path/filepath"
	"regexp"
	"slices"
	"strings"
)

// Source is the files that have one position in the cluster.
type Source struct {
	Name string
	// patterns are absolute globs. Files that match one of others belong to another source.
	patterns, others []string
}

// Sources makes one source of all the paths and globs if it has a name. Otherwise each
// is a source, named by host and path, so that adding one leaves the others' positions.
func Sources(name string, paths []string) ([]Source, error) {
	var patterns []string
	for _, path := range paths {
		pattern, err := patternOf(path)
		if err != nil {
			return nil, err
		}
		patterns = append(patterns, pattern)
	}
	slices.Sort(patterns)
	if patterns = slices.Compact(patterns); name != "" {
		return []Source{{Name: name, patterns: patterns}}, nil
	}
	host, err := os.Hostname()
	if err != nil {
		return nil, fmt.Errorf("%w; name the source with --source", err)
	}
	// A shell makes access.log and access.log.1 of access.log*. Lines move from one to
	// the other, so the two must be one source, whose name stays as the list changes.
	var sources []Source
	for _, pattern := range patterns {
		owner := pattern
		if origin, ok := originOf(pattern); ok && slices.Contains(patterns, origin) {
			owner = origin
		}
		if i := slices.IndexFunc(sources, func(s Source) bool { return s.Name == host+":"+owner }); i >= 0 {
			sources[i].patterns = append(sources[i].patterns, pattern)
		} else {
			sources = append(sources, Source{Name: host + ":" + owner, patterns: []string{pattern}})
		}
	}
	// Of two sources that match one file, the first has it.
	var earlier []string
	for i := range sources {
		sources[i].others, earlier = slices.Clip(earlier), append(earlier, sources[i].patterns...)
	}
	return sources, nil
}

func patternOf(path string) (string, error) {
	if path == "-" || path == "" {
		return "", fmt.Errorf("--follow needs files, which can be read again; a pipe needs no --follow")
	}
	quote := strings.NewReplacer(`\`, `\\`, `*`, `\*`, `?`, `\?`, `[`, `\[`).Replace
	pattern := path
	switch info, err := os.Stat(path); {
	case err != nil: // It is a glob, or a file that is yet to come.
	case info.IsDir():
		return "", fmt.Errorf("%s is a folder; follow the files in it, as with '%s'", path, filepath.Join(path, "*.log"))
	case !info.Mode().IsRegular():
		return "", fmt.Errorf("%s is no regular file, and so cannot be read again after a crash; leave out --follow", path)
	default:
		pattern = quote(path)
	}
	if !filepath.IsAbs(path) {
		dir, err := os.Getwd()
		if err == nil {
			dir, err = filepath.EvalSymlinks(dir) // Otherwise the name would depend on how the shell got here.
		}
		if err != nil {
			return "", err
		}
		pattern = filepath.Join(quote(dir), pattern)
	}
	if _, err := filepath.Glob(pattern); err != nil {
		return "", fmt.Errorf("%s is no glob: %w", path, err)
	}
	return filepath.Clean(pattern), nil
}

const (
	packings = `\.(?:gz|zst|xz|bz2)`
	date     = `[-._]\d{4}[-._]?\d\d[-._]?\d\d(?:[-._T:]?\d)*`
)

var (
	packedName = regexp.MustCompile(packings + `$`)
	// rotatedName is access.log.1, access.log-20260302 or access-2026-03-02.log, compressed or not.
	rotatedName = regexp.MustCompile(`^(.+?)(?:\.\d{1,4}|` + date + `(\.[A-Za-z]+)??)(?:` + packings + `)?$`)
	// numberedName is access.1.log or access-1.log, compressed or not. It may be a rotated
	// file's, or that of a worker's own log.
	numberedName = regexp.MustCompile(`^(.+)[-._]\d{1,4}(\.[A-Za-z]+)(?:` + packings + `)?$`)
	// extendedName is access.2.log.gz, as logrotate's extension directive makes it. No worker writes to that.
	extendedName = regexp.MustCompile(`^(.+)\.\d{1,4}(\.[A-Za-z]+)` + packings + `$`)
)

// originOf is the name that a file had before it was rotated, if its name is a rotated one's.
func originOf(name string) (string, bool) {
	dir, base := filepath.Split(name)
	if !strings.ContainsAny(base, "0123456789") {
		return "", false
	}
	m := rotatedName.FindStringSubmatch(base)
	if m == nil {
		return "", false
	}
	return dir + m[1] + m[2], true
}

// series is the files whose names differ only in a number or a date.
type series struct {
	// origin is their path without that.
	origin   string
	numbered bool
}

func seriesOf(path string) (series, bool) {
	if origin, ok := originOf(path); ok {
		return series{origin: origin}, true
	}
	dir, base := filepath.Split(path)
	if m := numberedName.FindStringSubmatch(base); m != nil {
		return series{origin: dir + m[1] + m[2], numbered: true}, true
	}
	return series{}, false
}

func matchesAny(patterns []string, path string) bool {
	return slices.ContainsFunc(patterns, func(pattern string) bool {
		ok, _ := filepath.Match(pattern, path) // patternOf has checked it.
		return ok
	})
}
