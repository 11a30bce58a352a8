// Package input turns files, pipes and request bodies into events. It holds the
// options, and runs the stages, none of which knows another's work:
//
//	decode   bytes to text: compression, character set, the size limit
//	format   text to records; a format is one row in one table
//	record   a block of records, with the fields that any spec wants as spans
//	extract  records to keys, weights and times, by a spec
//
// A cutter reads the text, has format detect its layout from the first lines, and
// cuts it into chunks of whole records. A worker parses each chunk once, into a
// block, and has one extractor for each spec make its events and count its bad
// records. [Read] has one spec, and [ReadEach] several.
//
// The workers get their chunks in one of three ways. A single one cuts for
// itself, on the caller's goroutine. A large plain file is divided into sections,
// and each worker cuts its own. Otherwise one goroutine reads ahead and deals
// the chunks out in turn.
//
// Senders number their batches by the events that came before, so a retry counts
// once only if it is cut as the first attempt was, even by an older release.
// Where chunks end and which sink gets which must therefore never change.
//
// No stage allocates per record, and most keys are spans of the buffer that was
// read into.
package input
