package catalog_test

import (
	"strings"
	"testing"
	"time"

	"github.com/hhcluster/hhcluster/sketches"
	"github.com/hhcluster/hhcluster/sketches/catalog"
)

func TestRefusalsNameWhatWorks(t *testing.T) {
	type config = sketches.Config
	for hint, c := range map[string]config{
		"use --algorithm hcount --denoise, or use --algorithm frequent": {Denoise: true, Seed: 5},
		"use --algorithm hcount --epsilon 0.01 --keys int":              {Algorithm: "sticky", Epsilon: 0.01, Keys: "int"},
		"or use --algorithm grouptest --width 100":                      {Algorithm: "grouptest", Width: 100, Denoise: true},
		"use --algorithm concise --above 10":                            {Above: 10},
		"--algorithm hcount for strings":                                {Algorithm: "grouptest", Keys: "string"},
		"use --algorithm hcount --window 1h":                            {Algorithm: "grouptest", Window: sketches.Window{Duration: time.Hour}},
		"--keys int or --keys address":                                  {Keys: "float"},
		"use --keys int --key-range 9":                                  {Algorithm: "hcount", KeyRange: 9},
		"--algorithm grouptest any 64-bit key":                          {Algorithm: "hcount", Keys: "int", KeyRange: 1 << 40},
		"give only one: --epsilon 0.1 or --width 100":                   {Algorithm: "hcount", Epsilon: 0.1, Width: 100},
		"from --width 6":                                                {Algorithm: "hcount", Width: 5},
		"to --depth 64":                                                 {Algorithm: "grouptest", Depth: 65},
		"use a larger --epsilon":                                        {Algorithm: "grouptest", Epsilon: 0.00001, Depth: 64},
		"--algorithm lossy always hold":                                 {Algorithm: "sticky", Confidence: 1},
	} {
		if _, _, err := catalog.Resolve(c); err == nil || !strings.Contains(err.Error(), hint) {
			t.Errorf("%+v: got %v, want %q", c, err, hint)
		}
	}
}

func TestResolvingAgainChangesNothing(t *testing.T) {
	for _, c := range []sketches.Config{
		{Keys: "string"}, {Algorithm: "hcount", Keys: "string", Width: 134}, {Algorithm: "hcount", Keys: "int", Depth: 2}, {Algorithm: "grouptest", Width: 271829},
	} {
		_, once, err := catalog.Resolve(c)
		if _, twice, _ := catalog.Resolve(once); err != nil || once != twice || once.Keys == "string" {
			t.Errorf("%+v became %+v, then %+v; error %v", c, once, twice, err)
		}
	}
}
