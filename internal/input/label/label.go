// Package label is the text in which messages that came with fields of their own, as
// from Kafka or OpenTelemetry, go through the stages of reading. Each is one line: the
// fields as a JSON object, a tab, and the message. The lines are never stored or sent.
package label

import (
	"bytes"
)

// badMark begins a line that stands for a message that could not be read.
const badMark = '!'

// AppendMessage ends a line whose labels are written.
func AppendMessage(line, message []byte) []byte { return AppendLine(append(line, '\t'), message) }

// AppendLine appends text as one line: without the line ends that follow it, and with a
// space for each one within it.
func AppendLine(dst, text []byte) []byte {
	start := len(dst)
	if dst = append(dst, bytes.TrimRight(text, "\r\n\x00")...); !FitsLine(dst[start:]) {
		for i := start; i < len(dst); i++ {
			if dst[i] == '\n' || dst[i] == '\r' {
				dst[i] = ' '
			}
		}
	}
	return append(dst, '\n')
}

// FitsLine reports whether text has no line ends.
func FitsLine(text []byte) bool {
	return bytes.IndexByte(text, '\n') < 0 && bytes.IndexByte(text, '\r') < 0
}

// AppendBad appends a line that will count as a bad record, for that cause.
func AppendBad(dst []byte, cause string) []byte {
	return AppendLine(append(dst, badMark), []byte(cause))
}

// Cause returns what AppendBad was given, if it wrote the line.
func Cause(line []byte) (cause []byte, bad bool) { return bytes.CutPrefix(line, []byte{badMark}) }

// MessageStart is where a line's message begins, or 0 if the line has no labels.
func MessageStart(line []byte) int {
	if len(line) == 0 || line[0] != '{' {
		return 0
	}
	return bytes.IndexByte(line, '\t') + 1
}
