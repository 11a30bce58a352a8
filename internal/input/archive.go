package input

import (
	"context"
	"errors"
	"io"

	"github.com/hhcluster/hhcluster/internal/input/decode"
)

// readArchive reads each file of an archive as a source of its own. A file of which
// nothing fits, such as a README, is left out with a warning if another one fits.
func (r *reading) readArchive(ctx context.Context, src Source, archive *decode.ArchiveError, o *Options, targets []Target, results []Result) {
	// The archive is read through one of these workers' buffers.
	name, outer, progress := r.name, r.workers, r.progress
	r.workers, r.progress, r.decoding.Unpacked = nil, nil, new(int64)
	defer func() { r.workers = outer }()

	whole, direct := src.whole(), !r.dealt
	each, unfit := make([]Result, len(results)), make([]error, len(results))
	var failure error
	err := archive.Each(ctx, whole, func(file string, content io.Reader) bool {
		member := Source{Name: name + ": " + file, Reader: content, Direct: direct, ready: whole != nil}
		r.conclude(r.readSource(ctx, member, o, targets), each)
		for _, w := range r.workers {
			w.release()
		}
		r.workers = nil
		for i, result := range each {
			switch err := result.Err; {
			case err == nil:
			case result.Records > 0 || r.strict || !errors.Is(err, ErrMalformed) || errors.Is(err, decode.ErrDamaged):
				failure = err
			default:
				result.Report, unfit[i] = Report{Doubts: []string{"left out " + err.Error()}}, err
			}
			results[i].Add(result.Report)
		}
		if failure == nil && progress != nil {
			progress(archive.Consumed())
		}
		return failure == nil
	})
	if err != nil {
		r.name = name
		r.conclude(err, each)
		failure = each[0].Err
	}
	for i := range results {
		if results[i].Err = failure; failure == nil && results[i].Records == 0 && results[i].NoneKept == "" {
			results[i].Err = unfit[i]
		}
	}
}
