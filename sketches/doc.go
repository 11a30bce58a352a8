// Package sketches holds the types that every synopsis shares. Each algorithm
// is a sub-package; catalog finds one by name, and edge turns events into the
// batches that they apply.
//
// Nothing here does I/O of its own or reads a clock, so applying the same
// batches in the same order gives the same bytes on every machine.
package sketches
