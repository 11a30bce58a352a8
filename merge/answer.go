package merge

import (
	"bytes"
	"encoding/base64"
	"encoding/json"
	"fmt"
	"unicode/utf8"

	"github.com/hhcluster/hhcluster/sketches"
)

// Answer is the reply to a query.
type Answer struct {
	Stream    string `json:"stream"`
	Algorithm string `json:"algorithm"`
	// Grouped means that Items are groups, each with its own keys.
	Grouped bool `json:"grouped,omitempty"`
	// Group is the one group that the answer is about, if any.
	Group *string `json:"group,omitempty"`
	// Total is the net weight that the answer covers.
	Total int64 `json:"total"`
	// TotalLower and TotalUpper bound the total of a Group, and are nil if it is exact.
	TotalLower *int64 `json:"total_lower,omitempty"`
	TotalUpper *int64 `json:"total_upper,omitempty"`
	// Window is the span that the answer covers, if the stream has a window.
	Window *sketches.Extent `json:"window,omitempty"`
	// Span is the time that the answer covers, and Kept all that its window could answer for.
	Span *Span `json:"span,omitempty"`
	Kept *Span `json:"kept,omitempty"`
	// Trend, if set, means that the counts and bounds of Items, and UnlistedMax, are a rise
	// or a fall from Baseline to Span. Both are positive.
	Trend         sketches.Trend `json:"trend,omitempty"`
	Baseline      *Span          `json:"baseline,omitempty"`
	BaselineTotal *int64         `json:"baseline_total,omitempty"`
	// BaselineTotalUpper is set if a Group's BaselineTotal is not exact. It is then from that to this.
	BaselineTotalUpper *int64 `json:"baseline_total_upper,omitempty"`
	// Complete is false when some shards are missing. The answer then says
	// nothing about their keys.
	Complete bool `json:"complete"`
	// Confidence is the probability that all bounds here hold together. It is 0
	// if some key is known to have a negative count.
	Confidence float64 `json:"confidence"`
	// MinSize, if set, means that Items and UnlistedMax are about only the sets of
	// at least that many items.
	MinSize int `json:"min_size,omitempty"`
	// UnlistedMax is the most that a key outside Items can weigh.
	UnlistedMax int64    `json:"unlisted_max"`
	Warnings    []string `json:"warnings"`
	// Items is sorted by Count, highest first, then by Key.
	Items         []Item   `json:"items"`
	MissingShards []uint64 `json:"missing_shards,omitempty"`

	// Steps divide the Span of a series. They are as long as Step, except at its ends and
	// where the window is coarser. Series has an entry for each of Items, in their order.
	Step   sketches.Window `json:"step,omitzero"`
	Steps  []Step          `json:"steps,omitzero"`
	Series []Series        `json:"series,omitzero"`
}

// Item is one key of an answer. Its true count is from Lower to Upper.
type Item struct {
	// Key holds the key's true bytes, also after a round trip through JSON.
	Key string `json:"key"`
	// KeyBase64 is set when Key is not UTF-8, which JSON cannot carry.
	KeyBase64 string `json:"key_base64,omitempty"`
	// Parts holds the fields of a key that has several.
	Parts []string `json:"parts,omitempty"`
	Count int64    `json:"count"`
	Lower int64    `json:"lower"`
	Upper int64    `json:"upper"`
	// Now and Before are the counts whose difference is Count, in an answer with a Trend.
	Now    *int64 `json:"now,omitempty"`
	Before *int64 `json:"before,omitempty"`
	// Certain means that the bounds alone prove that the row belongs. For a
	// key that was asked for by name, it means that the count is exact.
	Certain bool `json:"certain"`
	// Items and UnlistedMax are set for a group of a Grouped answer. They are its
	// heaviest keys, and the most that any other of its keys can weigh.
	UnlistedMax *int64 `json:"unlisted_max,omitempty"`
	Items       []Item `json:"items,omitzero"`
}

// ItemOf presents a row, whose key is in its stored form.
func ItemOf(r sketches.Row, certain bool) Item {
	key, parts := sketches.DecodeKey(r.Key)
	return Item{Key: key, KeyBase64: keyBase64(key), Parts: parts, Count: r.Count, Lower: r.Lower, Upper: r.Upper, Certain: certain}
}

// MarshalJSON writes empty lists as [], never as null.
func (a Answer) MarshalJSON() ([]byte, error) {
	type fields Answer
	if a.Warnings == nil {
		a.Warnings = []string{}
	}
	if a.Items == nil {
		a.Items = []Item{}
	}
	// Whether to escape HTML is left to the caller's encoder.
	var out bytes.Buffer
	encoder := json.NewEncoder(&out)
	encoder.SetEscapeHTML(false)
	err := encoder.Encode(fields(a))
	return out.Bytes(), err
}

// UnmarshalJSON restores the bytes of a key that is not UTF-8.
func (it *Item) UnmarshalJSON(data []byte) error {
	type fields Item
	if err := json.Unmarshal(data, (*fields)(it)); err != nil || it.KeyBase64 == "" {
		return err
	}
	key, err := base64.StdEncoding.DecodeString(it.KeyBase64)
	if err != nil {
		return fmt.Errorf("key_base64: %w", err)
	}
	it.Key = string(key)
	if len(it.Parts) > 0 {
		// A tuple is stored as the mark of its form and then its text.
		_, it.Parts = sketches.DecodeKey(string(sketches.AppendTuple(nil)) + it.Key)
	}
	return nil
}

func keyBase64(key string) string {
	if utf8.ValidString(key) {
		return ""
	}
	return base64.StdEncoding.EncodeToString([]byte(key))
}
