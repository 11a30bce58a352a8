package format

import (
	"bytes"
	"slices"

	"github.com/hhcluster/hhcluster/internal/input/format/jsonfield"
	"github.com/hhcluster/hhcluster/internal/input/record"
)

// cri is how Kubernetes' runtimes write a container's output: a time, the
// stream, and F for a full line or P for a part of one.
var cri = &envelope{
	name: "cri", what: "a CRI log", names: []string{"message", "time", "stream"},
	synonyms: map[string]string{"log": "message"},
	open: func(cells []record.Span, b *record.Block, line record.Span, _ *Scratch) []record.Span {
		at := criStream(b.Bytes(line))
		if at < 0 {
			return nil
		}
		stream := int(line.Start) + at
		message := min(stream+len("stdout F "), int(line.End))
		return append(cells, record.NewSpan(message, int(line.End)), record.NewSpan(int(line.Start), stream-1), record.NewSpan(stream, stream+len("stdout")))
	},
	part: func(line []byte) (stream int, partial bool) {
		at := criStream(line)
		if at < 0 {
			return noStream, false
		}
		return streamOf(hasPrefix(line[at:], "stderr")), line[at+len("stdout ")] == 'P'
	},
}

// criStream is where a line names its stream, or -1 if it is not CRI's.
func criStream(line []byte) int {
	at := wordEnd(line, 0) + 1
	tag := at + len("stdout ")
	if tag >= len(line) || !hasShape(line, isoTime) || !hasPrefix(line[at:], "stdout ") && !hasPrefix(line[at:], "stderr ") ||
		line[tag] != 'F' && line[tag] != 'P' || wordEnd(line, tag) != tag+1 {
		return -1
	}
	return at
}

// The streams whose partial lines may alternate. noStream is a line that has no envelope.
const noStream, streams = 2, 3

func streamOf(stderr bool) int {
	if stderr {
		return 1
	}
	return 0
}

// compose is what docker compose logs prints: the container, a bar, and with
// --timestamps the time.
var compose = &envelope{
	name: "compose", what: "Compose's output", names: []string{"message", "container", "service", "time"},
	synonyms: map[string]string{"log": "message"},
	open: func(cells []record.Span, b *record.Block, line record.Span, _ *Scratch) []record.Span {
		text := b.Text[:line.End]
		start := skipColours(text, int(line.Start))
		end := start
		for end < len(text) && byteKinds[text[end]]&(colonByte|otherByte) == 0 {
			end++
		}
		bar := end
		for bar < len(text) && text[bar] == ' ' {
			bar++
		}
		if end == start || bar == end || !hasPrefix(text[bar:], "|") {
			return nil
		}
		at := skipColours(text, bar+1)
		if at < len(text) {
			if text[at] != ' ' {
				return nil
			}
			at = skipColours(text, at+1)
		}
		time := record.Missing()
		if stamp := isoTime + ".000000000Z"; hasShape(text[at:], stamp) {
			time = record.NewSpan(at, at+len(stamp))
			at = min(at+len(stamp)+1, len(text))
		}
		return append(cells, record.NewSpan(at, len(text)), record.NewSpan(start, end), record.NewSpan(start, start+len(serviceOf(text[start:end]))), time)
	},
}

// serviceOf is a container's name without the number of its replica.
func serviceOf(container []byte) []byte {
	if i := bytes.LastIndexAny(container, "-_"); i > 0 && i+1 < len(container) && isCount(container[i+1:]) {
		return container[:i]
	}
	return container
}

// skipColours passes the escape sequences with which Compose colours its prefix.
func skipColours(text []byte, at int) int {
	for hasPrefix(text[at:], "\x1b[") {
		for at += 2; at < len(text) && !isLetter(text[at]); {
			at++
		}
		at = min(at+1, len(text))
	}
	return at
}

// docker returns the envelope of Docker's json-file driver if line is in it, or
// nil. Its fields are those of that line, so that labels can be named too.
func docker(line []byte) *envelope {
	if line = bytes.TrimSpace(line); !hasPrefix(line, "{") || dockerMessage(line) == nil {
		return nil
	}
	const most = 256
	paths := jsonfield.Paths(line, most)
	if !slices.Contains(paths, "log") || !slices.Contains(paths, "stream") {
		return nil
	}
	paths = slices.Insert(slices.DeleteFunc(paths, func(p string) bool { return p == "log" }), 0, "log")
	open := func(cells []record.Span, b *record.Block, line record.Span, s *Scratch) []record.Span {
		s.json.Reset(paths)
		text := b.Text[:line.End]
		if _, end := s.json.Read(text, int(line.Start)); end < 0 || len(bytes.TrimSpace(text[end:])) > 0 || s.json.Values[0].Kind == jsonfield.Missing {
			return nil
		}
		for _, v := range s.json.Values {
			cells = append(cells, jsonValue(b, v))
		}
		return cells
	}
	return &envelope{name: "docker", what: "Docker's JSON log", names: paths, open: open, part: dockerPart}
}

// dockerPart knows a part of a line by the LF that its message lacks.
func dockerPart(line []byte) (stream int, partial bool) {
	message := dockerMessage(line)
	if message == nil {
		return noStream, false
	}
	ended := bytes.HasSuffix(message, []byte("n")) && endsInEscape(message[:len(message)-1])
	return streamOf(bytes.Contains(line, []byte(`"stderr"`))), !ended
}

// dockerMessage is the string of the member "log" as it is written, or nil.
func dockerMessage(line []byte) []byte {
	_, rest, _ := bytes.Cut(line, []byte(`"log":`))
	if rest = bytes.TrimLeft(rest, " "); hasPrefix(rest, `"`) {
		if end := closingQuote(rest, 1); end >= 0 {
			return rest[1:end]
		}
	}
	return nil
}
