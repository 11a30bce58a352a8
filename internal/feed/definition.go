// Package feed defines feeds, and reads records for them. A feed fills several
// streams from one reading of each record.
//
// [Parse] makes a [Definition] of a user's file or of a [Preset]. A [Plan] then
// reads sources for a list of streams, wherever those are counted: in a cluster,
// or in one process. A plain stream is the list of one.
package feed

import (
	"bytes"
	"encoding/json"
	"errors"
	"fmt"
	"io"
	"maps"
	"net/url"
	"slices"
	"strings"

	"go.yaml.in/yaml/v4"

	"github.com/hhcluster/hhcluster/internal/input"
	"github.com/hhcluster/hhcluster/internal/wire"
	"github.com/hhcluster/hhcluster/sketches"
	"github.com/hhcluster/hhcluster/sketches/catalog"
)

const (
	// MaxStreams is the most streams in one feed.
	MaxStreams = 64
	// MaxText is the size of the largest definition.
	MaxText = 64 << 10
	// maxInput bounds the input flags of one stream, which the metadata holds.
	maxInput = 8 << 10

	example = "streams: {clients: {field: ip}, paths: {field: path}}"
)

// Stream is one stream, and how records become its events.
type Stream struct {
	// Name lacks the feed's name, if the stream is a feed's.
	Name   string
	Config sketches.Config
	// Input has the stream's input flags, spelled as in a URL. It is nil for a
	// stream that is in no feed, whose senders give all the flags.
	Input url.Values
}

// Definition is a feed's streams in the order of its file, each with the feed's
// defaults merged in.
type Definition struct{ Streams []Stream }

// FullName is the cluster's name for a feed's stream.
func FullName(feed, stream string) string { return feed + "." + stream }

// ShortName undoes FullName.
func ShortName(full string) string { return full[strings.LastIndexByte(full, '.')+1:] }

// Parse reads a definition in YAML or JSON. The settings that flags has take the
// place of those at the top of the file.
func Parse(text []byte, flags sketches.Config) (Definition, error) {
	root, err := parseDocument(text)
	if err != nil {
		return Definition{}, err
	}
	defaults, streams, err := readSettings(root)
	if err != nil {
		return Definition{}, err
	}
	maps.Copy(defaults, settingsOf(flags))
	if streams == nil || streams.Kind != yaml.MappingNode || len(streams.Content) == 0 {
		return Definition{}, errors.New("a feed needs its streams by name, as in " + example)
	}
	if n := len(streams.Content) / 2; n > MaxStreams {
		return Definition{}, fmt.Errorf("the feed has %d streams, and the limit is %d; divide them between two feeds", n, MaxStreams)
	}
	var d Definition
	for pair := range slices.Chunk(streams.Content, 2) {
		name := pair[0].Value
		if slices.ContainsFunc(d.Streams, func(s Stream) bool { return s.Name == name }) {
			return Definition{}, fmt.Errorf("line %d: stream %.80q is defined twice", pair[0].Line, name)
		}
		s, err := readStream(name, resolve(pair[1]), defaults)
		if err != nil {
			return Definition{}, fmt.Errorf("stream %.80q: %w", name, err)
		}
		d.Streams = append(d.Streams, s)
	}
	return d, Check(d.Streams)
}

func parseDocument(text []byte) (*yaml.Node, error) {
	if len(text) > MaxText {
		return nil, fmt.Errorf("a feed's definition has at most %d bytes", MaxText)
	}
	var document, more yaml.Node
	decoder := yaml.NewDecoder(bytes.NewReader(text))
	if err := decoder.Decode(&document); err != nil && !errors.Is(err, io.EOF) {
		return nil, fmt.Errorf("the definition is not YAML or JSON; put quotes around a value that has any of , : [ ] { } #: %w", err)
	}
	if len(document.Content) == 0 || document.Content[0].Kind != yaml.MappingNode {
		return nil, errors.New("a feed's definition has settings by name, as in " + example)
	}
	if err := decoder.Decode(&more); !errors.Is(err, io.EOF) {
		return nil, errors.New("the definition has several YAML documents; give one feed at a time")
	}
	return document.Content[0], nil
}

func resolve(n *yaml.Node) *yaml.Node {
	if n.Kind == yaml.AliasNode {
		return n.Alias
	}
	return n
}

func isNull(n *yaml.Node) bool { return n.Kind == yaml.ScalarNode && n.ShortTag() == "!!null" }

// readSettings reads a mapping of flags, and returns its "streams" apart. A flag
// that is null has no values, and so takes a default away.
func readSettings(mapping *yaml.Node) (settings url.Values, streams *yaml.Node, err error) {
	settings, known := url.Values{}, slices.Concat(input.Parameters(), synopsisNames())
	for pair := range slices.Chunk(mapping.Content, 2) {
		name, line, value := strings.ReplaceAll(pair[0].Value, "-", "_"), pair[0].Line, resolve(pair[1])
		items := []*yaml.Node{value}
		switch {
		case settings.Has(name), name == "streams" && streams != nil:
			return nil, nil, fmt.Errorf("line %d: %s is given twice; write several values as a list, [a, b]", line, name)
		case name == "streams":
			streams = value
			continue
		case !slices.Contains(known, name):
			return nil, nil, fmt.Errorf("line %d: unknown setting %.80q; a feed takes streams, %s; within { }, write several fields as [a, b]", line, pair[0].Value, strings.Join(known, ", "))
		case isNull(value):
			items = nil
		case value.Kind == yaml.SequenceNode && (input.Repeats(name) || len(value.Content) == 1):
			items = value.Content
		}
		settings[name] = nil
		for _, item := range items {
			if item = resolve(item); item.Kind != yaml.ScalarNode {
				return nil, nil, fmt.Errorf("line %d: %s takes plain text; put quotes around a value that has any of , : [ ] { } #", line, name)
			}
			settings.Add(name, item.Value)
		}
	}
	return settings, streams, nil
}

func readStream(name string, node *yaml.Node, defaults url.Values) (Stream, error) {
	if wire.CheckStreamName(name) != nil || strings.Contains(name, ".") {
		return Stream{}, errors.New(`name it with letters, digits and "_", and after the first of them also "-" and ":"`)
	}
	if node.Kind != yaml.MappingNode && !isNull(node) {
		return Stream{}, fmt.Errorf("line %d: give its settings by name, as in {field: ip}", node.Line)
	}
	own, nested, err := readSettings(node)
	if err != nil {
		return Stream{}, err
	} else if nested != nil {
		return Stream{}, fmt.Errorf("line %d: a stream cannot have streams of its own", nested.Line)
	}
	s := Stream{Name: name, Input: maps.Clone(defaults)}
	maps.Copy(s.Input, own)
	maps.DeleteFunc(s.Input, func(_ string, values []string) bool { return len(values) == 0 })
	for _, setting := range catalog.Settings() {
		if text := s.Input.Get(setting.Name); s.Input.Has(setting.Name) {
			if err := setting.Set(&s.Config, text); err != nil {
				return Stream{}, fmt.Errorf("%s is %.80q; %w", setting.Name, text, err)
			}
		}
		s.Input.Del(setting.Name)
	}
	if size := len(s.Input.Encode()); size > maxInput {
		return Stream{}, fmt.Errorf("its input flags take %d bytes, and the limit is %d", size, maxInput)
	}
	var o input.Options
	if err := o.SetAll(s.Input); err != nil {
		return Stream{}, err
	}
	s.Config = ConfigFor(s.Config, o)
	return s, nil
}

func synopsisNames() (names []string) {
	for _, s := range catalog.Settings() {
		names = append(names, s.Name)
	}
	return names
}

func settingsOf(c sketches.Config) url.Values {
	settings := url.Values{}
	for _, s := range catalog.Settings() {
		if text := s.Get(c); text != "" {
			settings.Set(s.Name, text)
		}
	}
	return settings
}

// Encode writes d as JSON that Parse reads back, with the streams in order of name.
func (d Definition) Encode() []byte {
	streams := map[string]url.Values{}
	for _, s := range d.Streams {
		streams[s.Name] = settingsOf(s.Config)
		maps.Copy(streams[s.Name], s.Input)
	}
	text, _ := json.Marshal(map[string]map[string]url.Values{"streams": streams}) // Strings always encode.
	return text
}
