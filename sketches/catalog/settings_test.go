package catalog_test

import (
	"encoding/json"
	"reflect"
	"strings"
	"testing"
	"time"

	"github.com/hhcluster/hhcluster/internal/base/pack"
	"github.com/hhcluster/hhcluster/sketches"
	"github.com/hhcluster/hhcluster/sketches/catalog"
)

func TestEveryFieldIsASetting(t *testing.T) {
	full := sketches.Config{
		Algorithm: "a", Epsilon: 1.0 / 3, Confidence: 0.9, Seed: 1<<64 - 1, Keys: "int", KeyRange: 2, Denoise: true, Width: 3, Depth: 4,
		Window: sketches.Window{Duration: time.Hour}, Fixed: true, Above: 5, Below: 6, Recall: 0.7, Rejection: 0.8, Memory: 3 << 20, MaxSize: 9,
		Grouped: true, MaxGroups: 10,
	}
	var set sketches.Config
	settings := catalog.Settings()
	for i, field := range reflect.VisibleFields(reflect.TypeOf(full)) {
		if field.Tag.Get("json") == "-" {
			continue
		}
		s := settings[i]
		if name, _, _ := strings.Cut(field.Tag.Get("json"), ","); name != s.Name {
			t.Fatalf("field %s has the setting %s", name, s.Name)
		}
		if err := s.Set(&set, s.Get(full)); err != nil {
			t.Errorf("%s: %v", s.Name, err)
		}
	}
	if set != full {
		t.Errorf("got %+v, want %+v", set, full)
	}
	for _, c := range []sketches.Config{full, {}, {Window: sketches.Window{Events: 7}}} {
		var fromJSON, fromPack sketches.Config
		text, _ := json.Marshal(c)
		packed, _ := pack.Append(nil, &c)
		if err := json.Unmarshal(text, &fromJSON); err != nil || fromJSON != c {
			t.Errorf("%s came back as %+v; error %v", text, fromJSON, err)
		}
		if err := pack.Decode(packed, &fromPack); err != nil || fromPack != c {
			t.Errorf("%s was unpacked as %+v; error %v", text, fromPack, err)
		}
	}
}
