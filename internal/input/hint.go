package input

import (
	"mime"
	"path"
	"strings"
)

// hint is what a source's name or content type suggests. Content that says
// otherwise wins, since both are often wrong.
type hint struct {
	dialect dialect
	charset string
	msgpack bool
}

func (s Source) hint() (h hint) {
	name := strings.ToLower(s.Name)
	for _, suffix := range [...]string{".gz", ".zst", ".zstd"} {
		name = strings.TrimSuffix(name, suffix)
	}
	kind := path.Ext(name)
	if s.ContentType != "" {
		kind = strings.ToLower(s.ContentType)
	}
	if strings.Contains(kind, ";") {
		mediaType, parameters, _ := mime.ParseMediaType(kind) // One that is malformed is no hint.
		kind, h.charset = mediaType, parameters["charset"]
	}
	switch kind {
	case ".csv", "text/csv", "application/csv":
		h.dialect = ","
	case ".tsv", ".tab", "text/tab-separated-values":
		h.dialect = "\t"
	case "application/msgpack", "application/x-msgpack", "application/vnd.msgpack":
		h.msgpack = true
	}
	return h
}
