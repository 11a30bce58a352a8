package hcount

import "github.com/hhcluster/hhcluster/sketches/internal/grid"

// measure works out the span afresh. Only that of a corrupt state does not fit.
func (s *Synopsis) measure() grid.Span {
	var span grid.Span
	if s.table == nil {
		// Any candidates may share a cell of the table to come.
		for _, e := range s.held.entries {
			span = span.Moved(e.lower)
		}
		return span
	}
	return span.Holding(s.table.Cells).Holding(s.cells())
}
