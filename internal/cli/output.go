package cli

import (
	"errors"
	"fmt"
	"io"
	"syscall"

	"github.com/hhcluster/hhcluster/internal/cli/render"
)

// outputFormat is the value of -o.
type outputFormat string

const (
	formatTable outputFormat = "table"
	formatJSON  outputFormat = "json"
	formatCSV   outputFormat = "csv"
)

func (f *outputFormat) String() string { return string(*f) }
func (f *outputFormat) Type() string   { return "format" }

func (f *outputFormat) Set(text string) error {
	switch format := outputFormat(text); format {
	case formatTable, formatJSON, formatCSV:
		*f = format
		return nil
	}
	return errors.New("use table, json or csv")
}

// result is what a command prints. For -o json the value itself is marshalled.
type result interface {
	// table is for a person, and escapes whatever came from outside.
	table(render.Screen) string
	// rows is for CSV, with a header first.
	rows() [][]string
}

// show prints r in the format that was asked for.
func (a *app) show(r result) error {
	switch a.format {
	case formatJSON:
		return outputError(render.JSON(a.stdout, r, a.screen))
	case formatCSV:
		return outputError(render.CSV(a.stdout, r.rows()))
	default:
		return a.print(r.table(a.screen))
	}
}

func (a *app) print(text string) error {
	_, err := io.WriteString(a.stdout, text)
	return outputError(err)
}

// outputError describes a failure to write to stdout. A closed pipe is no error:
// it means that a reader such as head has seen enough.
func outputError(err error) error {
	if err == nil || errors.Is(err, syscall.EPIPE) {
		return nil
	}
	return fmt.Errorf("cannot write the result: %w", err)
}

func (a *app) warn(warnings []string) {
	for _, warning := range warnings {
		a.stderr.say("warning: %s", warning)
	}
}

// grid lays out rows as a table, with the first row as its titles. right says
// which columns are aligned to the right, as numbers are.
func grid(rows [][]string, right ...bool) string {
	columns := make([]render.Column, len(rows[0]))
	for i, title := range rows[0] {
		columns[i] = render.Column{Title: title, Right: i < len(right) && right[i]}
		for _, row := range rows[1:] {
			columns[i].Cells = append(columns[i].Cells, render.Message(row[i]))
		}
	}
	return render.Table(columns...)
}
