// Package sketches holds the types that every synopsis shares. Each algorithm
// is a sub-package; catalog finds one by name, and edge turns events into the
// batches that they apply.
//
// To count in one process, as the example does:
//
//  1. Complete a [Config] with catalog.Resolve, and make a [Synopsis] with
//     [Algorithm].New. Windows come only from the catalog. To link just one
//     algorithm, call its package's Algorithm, and then Complete.
//  2. Put keys in their stored form ([AppendKey], [AppendTuple], and the
//     [Algorithm.KeyRule] if there is one) into [Events], add those to an
//     edge.Builder, and apply its batches.
//  3. Pass the result of a [Query] through merge.Finish. The bounds of some
//     algorithms hold only after that.
//
// A time window needs the time in [Batch].Arrival and [Query].Now.
//
// Nothing here does I/O of its own or reads a clock, so applying the same
// batches in the same order gives the same bytes on every machine.
package sketches
