package decode

import (
	"bytes"
	"math/bits"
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
	bzipped
	xzPacked
	tarred
	zipped
	padded  // after a few NULs
	foreign // of no use without another tool
	// The rest are guesses that --encoding overrules, unless they have a mark.
	binary
	msgpacked
	coloured // as for a terminal
	utf16LE
	utf16BE
	utf32LE
	utf32BE
)

func (p packing) isCompression() bool { return p >= gzipped && p <= xzPacked }

const (
	packets  = "a packet capture; print its fields as text, as with tshark -r FILE -T fields -e ip.src"
	notText  = ", not text; give a log, a table or JSON"
	asRecord = "; export it as CSV or JSON lines"
)

type magic struct {
	// start has a ? for any byte.
	start   string
	packing packing
	advice  string
}

var magics = []magic{
	{start: utf8Mark, packing: markedUTF8},
	{start: colourStart, packing: coloured},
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
	{start: "BZh?1AY&SY", packing: bzipped},
	{start: "BZh?\x17\x72\x45\x38", packing: bzipped}, // with no data
	{start: "\xfd7zXZ\x00", packing: xzPacked},
	{start: "PK\x03\x04", packing: zipped},
	{start: "PK\x05\x06", packing: zipped}, // with no files
	{"\x04\x22\x4d\x18", foreign, "compressed with lz4; pipe it through lz4 -dc"},
	{"\x1f\x9d\x90", foreign, "compressed with compress; pipe it through gzip -dc"},
	{"7z\xbc\xaf\x27\x1c", foreign, "a 7z archive; unpack it first"},
	{"Rar!\x1a\x07", foreign, "a RAR archive; unpack it first"},
	{"\xd4\xc3\xb2\xa1", foreign, packets},
	{"\xa1\xb2\xc3\xd4", foreign, packets},
	{"\x4d\x3c\xb2\xa1", foreign, packets},
	{"\xa1\xb2\x3c\x4d", foreign, packets},
	{"\n\r\r\n????\x4d\x3c\x2b\x1a", foreign, packets},
	{"\n\r\r\n????\x1a\x2b\x3c\x4d", foreign, packets},
	{"LPKSHHRH", foreign, "a systemd journal; pipe in journalctl --file FILE -o json"},
	{"ElfFile\x00", foreign, "a Windows event log" + asRecord},
	{"SQLite format 3\x00", foreign, "an SQLite database" + asRecord},
	{"Obj\x01", foreign, "Avro" + asRecord},
	{"ARROW1\x00", foreign, "Arrow" + asRecord},
	{"\x7fELF", foreign, "a program" + notText},
	{"%PDF-?.", foreign, "a PDF document" + notText},
	{"\x89PNG\r\n", foreign, "an image" + notText},
	{"\xff\xd8\xff???JFIF", foreign, "an image" + notText},
	{"\xd0\xcf\x11\xe0", foreign, "an Excel or other Office file; save it as CSV"},
	{"PAR1\x15", foreign, "Parquet" + asRecord},
}

// sniff tells the packing of a source from its first bytes. It is sure when no
// further ones could change that, so the first line of a slow pipe does not
// wait for the second.
func sniff(head []byte) (m magic, sure bool) {
	sure = true
	for i := range magics {
		start, same := magics[i].start, 0
		for same < min(len(head), len(start)) && (head[same] == start[same] || start[same] == '?') {
			same++
		}
		if same == len(start) {
			return magics[i], true
		}
		sure = sure && same < len(head)
	}
	for zero, p := range [...]packing{utf16BE, utf16LE} {
		is, known := isUTF16(head, zero)
		if is {
			return magic{packing: p}, known
		}
		sure = sure && known
	}
	for _, kind := range [...]struct {
		packing packing
		test    func([]byte) (is, sure bool)
	}{{padded, shortPadding}, {tarred, isTar}, {binary, isBinary}} {
		is, known := kind.test(head)
		if sure = sure && known; is {
			return magic{packing: kind.packing}, sure
		}
	}
	return magic{}, sure
}

// isTar looks for the mark in the first header, where no line ends before it.
func isTar(head []byte) (is, sure bool) {
	const at, mark = 257, "ustar"
	if bytes.IndexByte(head[:min(len(head), at)], '\n') >= 0 {
		return false, true
	}
	if len(head) < at+len(mark) {
		return false, false
	}
	return string(head[at:at+len(mark)]) == mark && bytes.IndexByte(head[:at], 0) > 0, true
}

// isBinary knows a binary file by many control characters and hardly any line ends.
// Keys may be any bytes, and one control character may be a delimiter, so short
// lines or a first line of text settle that it is none.
func isBinary(head []byte) (is, sure bool) {
	const mostLines, leastControls, leastKinds = 6, SniffLen / 16, 4
	const usual = 1<<'\t' | 1<<'\n' | 1<<'\r' | 1<<'\x1b'
	if countNULs(head) >= minPadding {
		return false, true
	}
	var lines, controls int
	var kinds uint32
	for _, b := range head {
		if b == '\n' {
			if lines++; controls == 0 || lines > mostLines {
				return false, true
			}
		} else if b < ' ' && uint32(usual)>>b&1 == 0 {
			controls, kinds = controls+1, kinds|1<<b
		}
	}
	full := len(head) == SniffLen
	return full && controls >= leastControls && (bits.OnesCount32(kinds) >= leastKinds || lines == 0 && kinds&1 != 0), full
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
	return m.packing == plain || m.packing == markedUTF8 || m.packing == padded
}

// IsCompressed reports whether a source that starts with head would be unpacked.
func IsCompressed(head []byte) bool {
	m, _ := sniff(head[:min(len(head), SniffLen)])
	return m.packing.isCompression() || m.packing == tarred || m.packing == zipped
}

// IsMsgpack reports whether a media type, in lower case, is that of MessagePack.
func IsMsgpack(mediaType string) bool {
	return mediaType == "application/msgpack" || mediaType == "application/x-msgpack" || mediaType == "application/vnd.msgpack"
}

// UnpackedName is a file's name, in lower case, without the suffix of its compression.
func UnpackedName(name string) string {
	name = strings.ToLower(name)
	for _, suffix := range [...]string{".gz", ".zst", ".zstd", ".xz", ".bz2"} {
		name = strings.TrimSuffix(name, suffix)
	}
	return name
}
