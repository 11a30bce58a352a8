package api

import (
	"bytes"
	"encoding/json"
	"io"
	"maps"
	"net/url"
	"slices"
	"strconv"
	"strings"

	"github.com/hhcluster/hhcluster/rpc"
	"github.com/hhcluster/hhcluster/sketches"
)

const maxDefinition = 64 << 10

// setting is one field of a stream's definition, in a body or in the URL.
type setting struct {
	name, want string
	set        func(c *sketches.Config, text string) (ok bool)
}

func settings() []setting {
	const share = "a number above 0 and below 1"
	return []setting{
		{"algorithm", "a name", func(c *sketches.Config, text string) bool { c.Algorithm = text; return true }},
		{"epsilon", share, func(c *sketches.Config, text string) bool { return setPositive(&c.Epsilon, text) }},
		{"confidence", share, func(c *sketches.Config, text string) bool { return setPositive(&c.Confidence, text) }},
		{"seed", "a whole number from 0 to 2^64-1", func(c *sketches.Config, text string) bool {
			var err error
			c.Seed, err = strconv.ParseUint(text, 10, 64)
			return err == nil
		}},
	}
}

// setPositive refuses zero, which a Config would take as "the default".
func setPositive(to *float64, text string) bool {
	var err error
	*to, err = strconv.ParseFloat(text, 64)
	return err == nil && *to > 0
}

func settingNames() []string {
	var names []string
	for _, s := range settings() {
		names = append(names, s.name)
	}
	return names
}

// readDefinition joins the settings of a JSON body, which may be empty, and
// those of the URL.
func readDefinition(body io.Reader, values url.Values) (sketches.Config, error) {
	var c sketches.Config
	fields, err := readFields(body)
	if err != nil {
		return c, err
	}
	for _, s := range settings() {
		text, given := fields[s.name]
		if values.Has(s.name) {
			if given {
				return c, rpc.Errorf(rpc.Invalid, "%s is both in the URL and in the body; give it once", s.name)
			}
			text, given = values.Get(s.name), true
		}
		if given && !s.set(&c, text) {
			return c, rpc.Errorf(rpc.Invalid, "%s is %.80q; give %s", s.name, text, s.want)
		}
	}
	return c, nil
}

// readFields gives each field of a JSON object as the text that a URL would have.
func readFields(body io.Reader) (map[string]string, error) {
	data, err := io.ReadAll(io.LimitReader(body, maxDefinition+1))
	if err != nil {
		return nil, unreadable(err)
	}
	if len(data) > maxDefinition {
		return nil, rpc.Errorf(rpc.TooLarge, "a definition has at most %d bytes; POST events to /v1/streams/NAME/events", maxDefinition)
	}
	var raw map[string]json.RawMessage
	if len(bytes.TrimSpace(data)) > 0 && json.Unmarshal(data, &raw) != nil {
		return nil, rpc.Errorf(rpc.Invalid, `the body is not a JSON object; send one like {"algorithm": "hcount", "epsilon": 0.001}, or none`)
	}
	fields, known := map[string]string{}, settingNames()
	for _, name := range slices.Sorted(maps.Keys(raw)) {
		if !slices.Contains(known, name) {
			return nil, rpc.Errorf(rpc.Invalid, "unknown field %.80q; a definition has %s", name, strings.Join(known, ", "))
		}
		text := string(raw[name])
		if text == "null" {
			continue
		}
		_ = json.Unmarshal(raw[name], &text) // Only a string is unquoted; the rest stays as written.
		fields[name] = text
	}
	return fields, nil
}
