package httpapi

import (
	"io"
	"net/http"
	"strings"

	"github.com/klauspost/compress/gzip"
	"github.com/klauspost/compress/zlib"
	"github.com/klauspost/compress/zstd"
)

// zstdWindow is the largest that HTTP allows a sender (RFC 9659).
const zstdWindow = 8 << 20

// decoderSize is about the most memory that undoing a Content-Encoding takes.
func decoderSize(encodings []string) int64 {
	if strings.EqualFold(encodings[0], "zstd") {
		return zstdWindow + 1<<20
	}
	return 128 << 10
}

// decompress undoes a Content-Encoding.
func decompress(r io.Reader, encodings []string) (io.ReadCloser, error) {
	switch name := strings.ToLower(strings.Join(encodings, ", ")); name {
	case "", "identity":
		return io.NopCloser(r), nil
	case "gzip", "x-gzip":
		return gzip.NewReader(r)
	case "deflate":
		return zlib.NewReader(r)
	case "zstd":
		d, err := zstd.NewReader(r, zstd.WithDecoderConcurrency(1), zstd.WithDecoderMaxWindow(zstdWindow))
		if err != nil {
			return nil, err
		}
		return d.IOReadCloser(), nil
	default:
		return nil, statusErrorf(http.StatusUnsupportedMediaType, "Content-Encoding %.80q is not read; use one of gzip, zstd and deflate, or none", name)
	}
}
