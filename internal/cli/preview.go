package cli

import (
	"errors"
	"slices"
	"strconv"
	"time"
	"unicode/utf8"

	"github.com/spf13/cobra"

	"github.com/hhcluster/hhcluster/internal/cli/render"
	"github.com/hhcluster/hhcluster/internal/input"
	"github.com/hhcluster/hhcluster/internal/input/format"
	"github.com/hhcluster/hhcluster/sketches"
)

// maxPreview bounds the memory that a preview takes.
const maxPreview = 10_000

var errSeenEnough = errors.New("seen enough")

// preview is a sink that keeps the first events, and the result that shows them.
type preview struct {
	Format   string         `json:"format"`
	Events   []previewEvent `json:"events"`
	Warnings []string       `json:"warnings"`
	// Found and Fields are what the lines hold, if no --field is given.
	Found  string           `json:"found_format,omitempty"`
	Fields []format.Example `json:"fields,omitempty"`

	limit          int
	timed, grouped bool
	// lines has the first keys, one to a line, even beyond limit.
	lines     []byte
	lineCount int
}

type previewEvent struct {
	Group     *string  `json:"group,omitempty"`
	Key       string   `json:"key"`
	KeyBase64 []byte   `json:"key_base64,omitempty"`
	Parts     []string `json:"parts,omitempty"`
	Weight    int64    `json:"weight"`
	Time      string   `json:"time,omitempty"`
}

func (a *app) previewCommand() *cobra.Command {
	options, p := input.Options{Live: true}, &preview{Events: []previewEvent{}}
	cmd := &cobra.Command{
		Use:        "preview [FILE...]",
		SuggestFor: []string{"keys", "head", "dry-run"},
		Short:      "Show the first keys that the input flags extract, and send nothing",
		Example: `  hhctl preview access.log --field path --weight bytes
  tail -F app.jsonl | hhctl preview --field client.ip -n 3`,
		Long: "With no FILE, or with -, preview reads stdin. It needs no cluster.\nWith no --field, it also shows the format that it finds, and each field with a sample.",
		RunE: func(cmd *cobra.Command, paths []string) error {
			if p.limit < 1 || p.limit > maxPreview {
				return usagef("-n takes a number from 1 to %d", maxPreview)
			}
			if err := checkInput(options); err != nil {
				return err
			}
			sources, err := a.findSources(paths)
			if err != nil {
				return err
			}
			options.Overlong = p.addLine
			report, err := a.read(cmd.Context(), sources, options, []input.Sink{p})
			if options.CountsLines() {
				found := options.Survey(sources[0].Name(), p.lines)
				p.Found, p.Fields = found.Format, found.Fields
			}
			// A document on one line is no key, but its fields are worth showing.
			onlyFields := errors.Is(err, input.ErrMalformed) && len(p.Events) == 0 && p.hasChoice() && !options.Strict
			if err != nil && !errors.Is(err, errSeenEnough) && !onlyFields {
				return err
			}
			p.Format, p.timed, p.grouped = report.Format, options.Time != "", options.By != ""
			p.Warnings = append([]string{}, report.Warnings()...)
			defer a.warn(p.Warnings)
			return a.show(p)
		},
	}
	cmd.Flags().IntVarP(&p.limit, "events", "n", 10, "how many `events` to show")
	addInputFlags(cmd, &options)
	return cmd
}

func (p *preview) addLine(line []byte) {
	p.lines, p.lineCount = append(append(p.lines, line...), '\n'), p.lineCount+1
}

func (p *preview) Add(e *sketches.Events) error {
	for i := 0; i < e.Len() && p.lineCount < format.SampleLines; i++ {
		p.addLine(e.Key(i))
	}
	for i := range e.Len() {
		event := previewEvent{Weight: e.Weight(i)}
		key := e.Key(i)
		if group, own, ok := sketches.SplitGrouped(key); ok {
			name, _ := sketches.DecodeKey(string(group))
			event.Group, key = &name, own
		}
		if event.Key, event.Parts = sketches.DecodeKey(string(key)); !utf8.ValidString(event.Key) {
			event.KeyBase64 = []byte(event.Key)
		}
		if len(e.Clocks) > 0 {
			event.Time = time.UnixMilli(e.Clocks[i]).UTC().Format("2006-01-02T15:04:05.000Z")
		}
		if p.Events = append(p.Events, event); len(p.Events) == p.limit {
			return errSeenEnough
		}
	}
	return nil
}

func (p *preview) table(s render.Screen) string {
	if len(p.Events) == 0 {
		return "The input gives no events.\n" + p.fieldTable(s)
	}
	columns := []render.Column{{Title: "KEY"}, {Title: "WEIGHT", Right: true}, {Title: "TIME"}}
	if p.grouped {
		columns = slices.Insert(columns, 0, render.Column{Title: "GROUP"})
	}
	rows := p.rows()
	for _, row := range rows[1:] {
		for i, cell := range row {
			columns[i].Cells = append(columns[i].Cells, render.Key(cell))
		}
	}
	return render.Table(columns[:len(rows[0])]...) + "\n" + s.Wrap(render.Message("Read as "+p.Format+".")) + "\n" + p.fieldTable(s)
}

// hasChoice reports whether a line has fields to choose from.
func (p *preview) hasChoice() bool {
	return len(p.Fields) > 1 || len(p.Fields) == 1 && p.Fields[0].Name != "1"
}

func (p *preview) fieldTable(s render.Screen) string {
	if !p.hasChoice() {
		return ""
	}
	names, samples := render.Column{Title: "FIELD"}, render.Column{Title: "SAMPLE"}
	for _, f := range p.Fields {
		names.Cells, samples.Cells = append(names.Cells, render.Key(f.Name)), append(samples.Cells, render.Key(f.Value))
	}
	return "\n" + s.Wrap(render.Message("With --field it is read as "+p.Found+":")) + "\n\n" + render.Table(names, samples)
}

func (p *preview) rows() [][]string {
	rows := [][]string{{"key", "weight", "time"}}
	for _, e := range p.Events {
		rows = append(rows, []string{e.Key, strconv.FormatInt(e.Weight, 10), e.Time})
	}
	for i := range rows {
		if !p.timed {
			rows[i] = slices.Delete(rows[i], 2, 3)
		}
		switch {
		case p.grouped && i == 0:
			rows[i] = slices.Insert(rows[i], 0, "group")
		case p.grouped:
			rows[i] = slices.Insert(rows[i], 0, *p.Events[i-1].Group)
		}
	}
	return rows
}
