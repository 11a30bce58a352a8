package edge

import (
	"bytes"
	"fmt"

	"github.com/hhcluster/hhcluster/sketches"
)

// respeller rewrites keys by a stream's KeyRule, so that all spellings of a key
// count as one.
type respeller struct {
	rule   sketches.KeyRule
	events sketches.Events
}

// respell returns e's events in that form, valid until the next call.
func (r *respeller) respell(e *sketches.Events) (*sketches.Events, error) {
	if r.rule == nil {
		return e, nil
	}
	out := &r.events
	*out = sketches.Events{Data: out.Data[:0], Keys: out.Keys[:0], Weights: e.Weights, Clocks: e.Clocks}
	for i := range e.Len() {
		start := len(out.Data)
		var err error
		if out.Data, err = r.rule(out.Data, e.Key(i)); err != nil {
			text, _ := sketches.DecodeKey(string(e.Key(i)))
			return nil, fmt.Errorf("the key %.80q %w", text, err)
		}
		out.Keys = append(out.Keys, sketches.Span{Start: uint32(start), End: uint32(len(out.Data))})
	}
	return out, nil
}

// checkKeys refuses a key in any other form, which would go to the wrong shard.
func checkKeys(rule sketches.KeyRule, b *sketches.Batch) error {
	r := respeller{rule: rule}
	respelt, err := r.respell(&b.Events)
	if err != nil || rule == nil {
		return err
	}
	for i := range b.Len() {
		if !bytes.Equal(b.Key(i), respelt.Key(i)) {
			return fmt.Errorf("the batch spells the key %q as %.80q; build it with this stream's settings", respelt.Key(i), b.Key(i))
		}
	}
	return nil
}
