package decode

import (
	"archive/tar"
	"archive/zip"
	"context"
	"errors"
	"io"
	"io/fs"
	"path"
	"strings"

	"github.com/hhcluster/hhcluster/internal/base/scratch"
	"github.com/hhcluster/hhcluster/internal/input/problem"
)

// smallDirectory bounds the list of a zip archive's files in a source of limited
// size. The list is held in memory, at several times its size.
const smallDirectory = 1 << 20

// ArchiveError is what a Reader's first Read returns for a tar or zip archive. That
// has no text of its own: each of its files is a source, with its own header,
// format and compression.
type ArchiveError struct {
	reader  *Reader
	content io.Reader
	packing packing
}

func (*ArchiveError) Error() string { return "this is an archive within an archive; unpack it first" }
func (*ArchiveError) Unwrap() error { return problem.ErrMalformed }

// Each visits the archive's files in order, until visit returns false. whole is
// the source, if that can be read at any offset, or else nil.
func (a *ArchiveError) Each(ctx context.Context, whole *io.SectionReader, visit func(name string, file io.Reader) bool) error {
	a.reader.source.ctx = ctx
	content := &capped{a.content, a.reader.options.MaxBytes, new(int64)}
	if a.packing == tarred {
		return a.eachOfTar(content, visit)
	}
	if whole == nil || a.content != &a.reader.raw {
		// The list of files is at the end.
		files := scratch.NewGroup(scratch.Dir(""))
		defer files.Close()
		spool, err := files.Create()
		if err != nil {
			return err
		}
		size, err := io.Copy(io.NewOffsetWriter(spool, 0), content)
		if err != nil {
			return err
		}
		whole = io.NewSectionReader(spool, 0, size)
	}
	return a.eachOfZip(whole, visit)
}

// Consumed is Reader.Consumed, for use between two files.
func (a *ArchiveError) Consumed() int64 { return a.reader.Consumed() }

// isData reports whether a file of an archive is more than what macOS adds to one.
func isData(name string, mode fs.FileMode) bool {
	base := path.Base(name)
	return mode.IsRegular() && base != ".DS_Store" && !strings.HasPrefix(base, "._")
}

func (a *ArchiveError) eachOfTar(content io.Reader, visit func(string, io.Reader) bool) error {
	archive := tar.NewReader(content)
	file := a.reader.explained(archive, "tar", "check it with tar -tf")
	for {
		header, err := archive.Next()
		switch {
		case err == io.EOF:
			// The checksum of the compression comes last, and so may another archive.
			var rest peeker
			if rest.peek(&unpadder{r: content}); len(rest.unread) > 0 {
				return damaged("more follows the end of the tar archive; give each archive by itself")
			}
			if rest.err != io.EOF { //nolint:errorlint // As above.
				return rest.err
			}
			return nil
		case err != nil && !errors.Is(err, tar.ErrInsecurePath):
			return file.explain(err)
		case header.Typeflag != tar.TypeXGlobalHeader && isData(header.Name, header.FileInfo().Mode()) && !visit(header.Name, file):
			return nil
		}
	}
}

func (a *ArchiveError) eachOfZip(whole *io.SectionReader, visit func(string, io.Reader) bool) error {
	const advice = "check it with unzip -t"
	source := &rationed{whole, whole.Size() + smallDirectory}
	if a.reader.options.MaxBytes > 0 {
		source.left = smallDirectory
	}
	archive, err := zip.NewReader(source, whole.Size())
	if err != nil && !errors.Is(err, zip.ErrInsecurePath) {
		return a.reader.explained(nil, "zip", advice).explain(err)
	}
	for _, f := range archive.File {
		if f.Name == "[Content_Types].xml" || f.Name == "mimetype" {
			return problem.Malformed("this is a spreadsheet or another Office file; save it as CSV")
		}
	}
	// Files that overlap would have the same bytes unpacked again and again.
	source.left = 2*whole.Size() + smallDirectory
	for _, f := range archive.File {
		if !isData(f.Name, f.Mode()) {
			continue
		}
		file, err := f.Open()
		if errors.Is(err, zip.ErrAlgorithm) || f.Flags&1 != 0 {
			return problem.Malformed("%s is encrypted, or packed in a rare way; unpack the archive first", problem.Quote(f.Name))
		} else if err != nil {
			return a.reader.explained(nil, "zip", advice).explain(err)
		}
		if !visit(f.Name, a.reader.explained(file, "zip", advice)) {
			return nil // A read of the file may still be pending, so it stays open.
		}
		_ = file.Close() // It only frees the decompressor.
		a.reader.source.fresh += int64(f.CompressedSize64)
	}
	return nil
}

// rationed is a zip archive of which only so many more bytes may be read.
type rationed struct {
	r    io.ReaderAt
	left int64
}

func (r *rationed) ReadAt(p []byte, offset int64) (int, error) {
	n, err := r.r.ReadAt(p, offset)
	if r.left -= int64(n); r.left < 0 {
		return 0, damaged("the zip archive has too many files, or files that overlap; unpack it first")
	}
	return n, err
}
