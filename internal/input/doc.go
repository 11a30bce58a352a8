// Package input turns files, pipes and request bodies into events.
//
// A source passes four stages, none of which knows the others' work:
//
//	decoder    bytes to text: compression, character set, the size limit
//	cutter     text to blocks of whole records, once the first lines show the format
//	format     a block to records, and a record to fields
//	collector  fields to keys, weights and times; bad records to the report
//
// Read runs them on the caller's goroutine, once for each section of a large
// file, or with one goroutine that reads ahead of the parsers. No stage
// allocates per record, and keys are spans of the buffer that was read into.
package input
