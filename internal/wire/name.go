package wire

import (
	"errors"
	"fmt"
)

// MaxStreamName is the length of the longest stream name.
const MaxStreamName = 128

// CheckStreamName says why name cannot be a stream's. A valid name needs no
// quoting in a URL, a shell or a metric's label.
func CheckStreamName(name string) error {
	if name == "" {
		return errors.New(`the stream's name is empty; give one such as "hits"`)
	}
	if len(name) > MaxStreamName {
		return fmt.Errorf("the stream's name has %d bytes; use at most %d", len(name), MaxStreamName)
	}
	for i := range len(name) {
		switch c := name[i]; {
		case 'a' <= c && c <= 'z', 'A' <= c && c <= 'Z', '0' <= c && c <= '9', c == '_':
		case i > 0 && (c == '.' || c == '-' || c == ':'):
		default:
			return fmt.Errorf(`%q cannot name a stream; use letters, digits and "_", and after the first of them also ".", "-" and ":"`, name)
		}
	}
	return nil
}
