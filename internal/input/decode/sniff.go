package decode

import (
	"bytes"
	"strings"
)

// SniffLen is the most of a source's start that tells how it is packed.
const SniffLen = 512

const (
	gzipMagic = "\x1f\x8b\x08"
	zstdMagic = "\x28\xb5\x2f\xfd"
	utf8Mark  = "\xef\xbb\xbf"
)

// packing is how a source's text is stored.
type packing uint8

const (
	plain packing = iota
	markedUTF8
	gzipped
	zstdPacked
	foreign // of no use without another tool
	// The rest are guesses that --encoding overrules, unless they have a mark.
	msgpacked
	utf16LE
	utf16BE
	utf32LE
	utf32BE
)

type magic struct {
	start   string
	packing packing
	advice  string
}

var magics = []magic{
	{start: utf8Mark, packing: markedUTF8},
	{start: gzipMagic, packing: gzipped},
	{start: zstdMagic, packing: zstdPacked},
	{start: "P*M\x18", packing: zstdPacked}, // the skippable frame that pzstd begins with
	{start: "\xff\xfe\x00\x00", packing: utf32LE},
	{start: "\x00\x00\xfe\xff", packing: utf32BE},
	{start: "\x92\x92\xd7\x00", packing: msgpacked},
	{start: "\x92\x92\xcb\x41", packing: msgpacked},
	{start: "\x92\xd7\x00", packing: msgpacked},
	{start: "\x92\xcb\x41", packing: msgpacked},
	{start: "\xdd\x00\x00\x00\x02", packing: msgpacked},
	{"BZh91AY&SY", foreign, "compressed with bzip2; pipe it through bzip2 -dc"},
	{"\xfd7zXZ\x00", foreign, "compressed with xz; pipe it through xz -dc"},
	{"\x04\x22\x4d\x18", foreign, "compressed with lz4; pipe it through lz4 -dc"},
	{"PK\x03\x04", foreign, "a zip archive or a spreadsheet; pipe it through unzip -p, or save it as CSV"},
	{"\xd0\xcf\x11\xe0", foreign, "an Excel or other Office file; save it as CSV"},
	{"PAR1\x15", foreign, "Parquet; export it as CSV or JSON lines"},
}

// sniff tells the packing of a source from its first bytes. It is sure when no
// further ones could change that, so the first line of a slow pipe does not
// wait for the second.
func sniff(head []byte) (m magic, sure bool) {
	sure = true
	for _, m := range magics {
		if len(head) > 0 && head[0] != m.start[0] {
			continue
		}
		if string(head[:min(len(head), len(m.start))]) == m.start {
			return m, true
		}
		sure = sure && !strings.HasPrefix(m.start, string(head[:min(len(head), len(m.start))]))
	}
	for zero, p := range [...]packing{utf16BE, utf16LE} {
		is, known := isUTF16(head, zero)
		if is {
			return magic{packing: p}, known
		}
		sure = sure && known
	}
	return magic{}, sure
}

func hasUTF16Mark(head []byte) bool {
	return bytes.HasPrefix(head, []byte("\xff\xfe")) || bytes.HasPrefix(head, []byte("\xfe\xff"))
}

// isUTF16 looks at the byte of each pair that is zero in ASCII. A mark alone is
// not enough, since a binary key may begin with its bytes too.
func isUTF16(head []byte, zero int) (is, sure bool) {
	narrow := func(at int) bool { return head[at+zero] == 0 && head[at+1-zero] != 0 }
	if len(head) < 2 {
		return false, false
	}
	if head[zero] == 0xfe && head[1-zero] == 0xff {
		for at := 2; at+1 < len(head); at += 2 {
			if narrow(at) && (at == 2 || strings.IndexByte("\n\r\t ,;", head[at+1-zero]) >= 0) {
				return true, true
			}
		}
		return false, false
	}
	const enough = 16
	for at := 0; at+1 < min(len(head), enough); at += 2 {
		if !narrow(at) {
			return false, true
		}
	}
	return len(head) >= enough || len(head) >= 4 && len(head)%2 == 0 && bytes.IndexByte(head, '\n') >= 0, len(head) >= enough
}

// IsPlain reports whether a source that starts with head is its own text.
func IsPlain(head []byte) bool {
	m, _ := sniff(head[:min(len(head), SniffLen)])
	return m.packing == plain || m.packing == markedUTF8
}

// IsCompressed reports whether a source that starts with head would be unpacked.
func IsCompressed(head []byte) bool {
	m, _ := sniff(head[:min(len(head), SniffLen)])
	return m.packing == gzipped || m.packing == zstdPacked
}

// IsMsgpack reports whether a media type, in lower case, is that of MessagePack.
func IsMsgpack(mediaType string) bool {
	return mediaType == "application/msgpack" || mediaType == "application/x-msgpack" || mediaType == "application/vnd.msgpack"
}

// UnpackedName is a file's name, in lower case, without the suffix of its compression.
func UnpackedName(name string) string {
	name = strings.ToLower(name)
	for _, suffix := range [...]string{".gz", ".zst", ".zstd"} {
		name = strings.TrimSuffix(name, suffix)
	}
	return name
}
