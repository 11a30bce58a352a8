package render

import (
	"bytes"
	"encoding/json"
	"fmt"
	"io"
	"unicode/utf8"
)

// JSON writes a value that encoding/json can: indented for a terminal,
// otherwise on one line.
func JSON(w io.Writer, value any, s Screen) error {
	var buf bytes.Buffer
	encoder := json.NewEncoder(&buf)
	encoder.SetEscapeHTML(false)
	if s.IsTerminal() {
		encoder.SetIndent("", "  ")
	}
	if err := encoder.Encode(value); err != nil {
		return err
	}
	// encoding/json lets DEL, the C1 controls and the bidi controls through.
	// They can only be within strings, where an escape means the same.
	out := make([]byte, 0, buf.Len())
	for _, r := range buf.String() {
		if r > '~' && active(r) {
			out = fmt.Appendf(out, `\u%04x`, r)
		} else {
			out = utf8.AppendRune(out, r)
		}
	}
	_, err := w.Write(out)
	return err
}
