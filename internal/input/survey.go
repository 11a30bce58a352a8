package input

import "github.com/hhcluster/hhcluster/internal/input/format"

// Survey is the format and the fields that some lines show.
type Survey = format.Survey

// CountsLines reports whether each key is a whole record.
func (o *Options) CountsLines() bool {
	return len(o.Fields) == 0 && o.By == "" && o.Subsets == 0 && !o.Cube && o.Format != format.Baskets
}

// Survey lists the fields of text, which is the first whole lines of the source of
// that name.
func (o *Options) Survey(name string, text []byte) Survey {
	var r reading
	if r.plan(o, nil, nil) != nil {
		return Survey{}
	}
	return r.request.Survey(text, Source{Name: name}.hint().format)
}

// SuggestField returns advice if text, some whole lines that were counted as keys,
// is a log with a field that is likelier to be meant.
func (o *Options) SuggestField(text []byte) string {
	var r reading
	if !o.CountsLines() || o.Format == "lines" || r.plan(o, nil, nil) != nil {
		return ""
	}
	found := r.request.SurveyLog(text, []string{"ip", "path", "msg", "message", "level"})
	if len(found.Fields) == 0 {
		return ""
	}
	return "this looks like " + found.Format + ", and each whole line is a key; try --field " + found.Fields[0].Name + ", or hhctl preview to list the fields"
}
