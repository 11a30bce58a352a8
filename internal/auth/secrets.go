package auth

import (
	"fmt"
	"io"
	"log/slog"
	"os"
	"strings"
)

const (
	minSecret     = 16
	maxSecretFile = 1 << 20
	makeOne       = "make one with: head -c 32 /dev/urandom | base64"
)

// Secrets is the values of one secret or token: several while it is being
// replaced. However it is printed or logged, it shows none of them.
type Secrets struct {
	// A function is the one thing that fmt never looks into.
	values func() []string
}

// ParseSecrets reads one value from each line that is not blank. from names
// the text in errors, which never quote it.
func ParseSecrets(from, text string) (Secrets, error) {
	var values []string
	for i, line := range strings.Split(strings.TrimPrefix(text, "\ufeff"), "\n") {
		switch line = strings.TrimSpace(line); {
		case line == "":
		case strings.ContainsFunc(line, func(r rune) bool { return r < ' ' || r > '~' }):
			return Secrets{}, fmt.Errorf("line %d of %s is not printable ASCII; %s", i+1, from, makeOne)
		case len(line) < minSecret:
			return Secrets{}, fmt.Errorf("line %d of %s has fewer than %d characters; %s", i+1, from, minSecret, makeOne)
		default:
			values = append(values, line)
		}
	}
	if values == nil {
		return Secrets{}, fmt.Errorf("%s is empty; %s", from, makeOne)
	}
	return Secrets{func() []string { return values }}, nil
}

// LoadSecrets reads the file that a flag named or, if it named none, a
// variable. With neither, the result is empty.
func LoadSecrets(flag, file, variable string) (Secrets, error) {
	if file == "" {
		if text := os.Getenv(variable); text != "" {
			return ParseSecrets(variable, text)
		}
		return Secrets{}, nil
	}
	text, err := readSecretFile(flag, file, variable)
	if err != nil {
		return Secrets{}, err
	}
	return ParseSecrets("the file that "+flag+" names", text)
}

// LoadPassword is LoadSecrets for another system's password, which may be any one line.
func LoadPassword(flag, file, variable string) (string, error) {
	if file == "" {
		return os.Getenv(variable), nil
	}
	text, err := readSecretFile(flag, file, variable)
	return strings.TrimRight(strings.TrimPrefix(text, "\ufeff"), "\r\n"), err
}

func readSecretFile(flag, file, variable string) (string, error) {
	data, err := readSmall(file)
	if err != nil {
		// The name is left out, in case it is the secret itself.
		if path, ok := err.(*os.PathError); ok { //nolint:errorlint // os does not wrap it
			err = path.Err
		}
		return "", fmt.Errorf("cannot read the file that %s names: %w; give a file's path, or put the value in %s", flag, err, variable)
	}
	return string(data), nil
}

func readSmall(name string) ([]byte, error) {
	f, err := os.Open(name)
	if err != nil {
		return nil, err
	}
	defer f.Close()
	data, err := io.ReadAll(io.LimitReader(f, maxSecretFile+1))
	if len(data) > maxSecretFile {
		return nil, fmt.Errorf("it has over %d bytes", maxSecretFile)
	}
	return data, err
}

// IsZero reports whether there is no value.
func (s Secrets) IsZero() bool { return s.values == nil }

// Reveal returns the values.
func (s Secrets) Reveal() []string {
	if s.IsZero() {
		return nil
	}
	return s.values()
}

// LogValue hides the values.
func (Secrets) LogValue() slog.Value { return slog.StringValue("hidden") }
