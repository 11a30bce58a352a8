package format

import (
	"encoding/csv"
	"slices"
	"strings"
	"testing"
)

// FuzzTable holds the reader to encoding/csv, where the two are meant to agree.
func FuzzTable(f *testing.F) {
	f.Add("a,b\n\"c,\"\"d\n\",e\n")
	f.Fuzz(func(t *testing.T, text string) {
		reader := csv.NewReader(strings.NewReader(text))
		reader.FieldsPerRecord = -1
		want, err := reader.ReadAll()
		rows := dialect(",").rows([]byte(text+"\n"), true)
		if err != nil || strings.ContainsAny(text, " \t\r") {
			return
		}
		rows = slices.DeleteFunc(rows, func(r row) bool { return len(r.text) == 0 })
		if !slices.EqualFunc(rows, want, func(r row, cells []string) bool { return r.flaw == sound && slices.Equal(r.cells, cells) }) {
			t.Fatalf("%q: got %+v, want %q", text, rows, want)
		}
	})
}
