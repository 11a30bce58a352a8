package input

import (
	"archive/tar"
	"archive/zip"
	"bytes"
	"errors"
	"io"
	"math/rand/v2"
	"slices"
	"strings"
	"testing"
)

// What xz, xz -9 and bzip2 -1 make of the line "a".
const (
	xzOfA      = "\xfd\x37\x7a\x58\x5a\x00\x00\x04\xe6\xd6\xb4\x46\x02\x00\x21\x01\x16\x00\x00\x00\x74\x2f\xe5\xa3\x01\x00\x01\x61\x0a\x00\x00\x00\x13\x47\x3f\xb8\x93\x9d\x45\xd4\x00\x01\x1a\x02\xdc\x2e\xa5\x7e\x1f\xb6\xf3\x7d\x01\x00\x00\x00\x00\x04\x59\x5a"
	largeXzOfA = "\xfd\x37\x7a\x58\x5a\x00\x00\x04\xe6\xd6\xb4\x46\x02\x00\x21\x01\x1c\x00\x00\x00\x10\xcf\x58\xcc\x01\x00\x01\x61\x0a\x00\x00\x00\x13\x47\x3f\xb8\x93\x9d\x45\xd4\x00\x01\x1a\x02\xdc\x2e\xa5\x7e\x1f\xb6\xf3\x7d\x01\x00\x00\x00\x00\x04\x59\x5a"
	bzip2OfA   = "\x42\x5a\x68\x31\x31\x41\x59\x26\x53\x59\x63\x3e\xd6\xe2\x00\x00\x00\xc1\x00\x00\x10\x20\x00\x20\x00\x21\x00\x82\xb1\x77\x24\x53\x85\x09\x06\x33\xed\x6e\x20"
)

// archives returns a tar and a zip archive of files, given as name, text, name, ...
func archives(t testing.TB, files ...string) (tarred, zipped string) {
	t.Helper()
	var tarText, zipText bytes.Buffer
	tw, zw := tar.NewWriter(&tarText), zip.NewWriter(&zipText)
	for file := range slices.Chunk(files, 2) {
		w, err := zw.Create(file[0])
		if err = errors.Join(err, tw.WriteHeader(&tar.Header{Name: file[0], Size: int64(len(file[1]))})); err == nil {
			_, err = io.WriteString(io.MultiWriter(w, tw), file[1])
		}
		if err != nil {
			t.Fatal(err)
		}
	}
	if err := errors.Join(tw.Close(), zw.Close()); err != nil {
		t.Fatal(err)
	}
	return tarText.String(), zipText.String()
}

func TestEachFileOfAnArchiveIsASource(t *testing.T) {
	tarred, packed := archives(t, "README", "Sales\n", "d/", "", "d/a.csv", "city,n\nOslo,1", "d/._a.csv", "\x00\x05",
		"d/b.csv.gz", zipped(t, "n;city\n2;Rome\n"), "c.json", `{"city":"Bern","n":3}`)
	office, sheet := archives(t, "[Content_Types].xml", "<x/>")
	nested, _ := archives(t, "a.tar", office)
	var examples []example
	for name, text := range map[string]string{"tar": tarred, "zip": packed} {
		examples = append(examples,
			example{name: name, flags: "field=city weight=n", text: text, want: "Oslo|Rome*2|Bern*3", warning: "left out in: README"},
			example{name: name + ", nothing fits", flags: "field=town", text: text, failure: "no record fits"},
			example{name: name + ", strict", flags: "field=city strict", text: text, failure: "README"})
	}
	checkExamples(t, append(examples,
		example{name: "truncated file", text: tarred[:515], failure: "tar data is truncated"},
		example{name: "truncated header", text: tarred[:1100], failure: "tar data is truncated"},
		example{name: "truncated zip", text: packed[:100], failure: "zip data is damaged"},
		example{name: "two archives", text: tarred + tarred, failure: "more follows"},
		example{name: "nested", text: nested, failure: "within an archive"},
		example{name: "spreadsheet", text: sheet, failure: "save it as CSV"},
	))
	damaged := zipped(t, tarred)
	_, _, err := ways()[0].read(t, damaged[:len(damaged)-8]+"checksum", Options{}, defaultSizes())
	wantError(t, err, "gzip data is damaged")
}

func TestMaxBytesHoldsForAWholeArchive(t *testing.T) {
	file := zstdOf("a\n") + zstdMagic + "\x00\x38\x03\x00\x01\n" // and then 8,192 line ends
	tarred, packed := archives(t, "1", file, "2", file)
	skipped, _ := archives(t, "._1", strings.Repeat("x", 20_000))
	for _, text := range []string{tarred, packed, zipped(t, skipped), zipped(t, strings.Repeat("\x00", 20_000))} {
		_, _, under := ways()[0].read(t, text, Options{MaxBytes: 30_000}, defaultSizes())
		_, _, over := ways()[0].read(t, text, Options{MaxBytes: 10_000}, defaultSizes())
		if under != nil || !errors.Is(over, ErrTooLarge) || !(Options{}).Costly([]byte(text)) {
			t.Errorf("%.20q: got %v under the limit, and %v over it", text, under, over)
		}
	}
}

func TestXzAndBzip2(t *testing.T) {
	for name, text := range map[string]string{"xz": xzOfA, "bzip2": bzip2OfA} {
		for _, w := range ways()[:7] { // The others compress it again.
			example{text: text + text, want: "a|a"}.check(t, w)
			example{text: text[:len(text)-3], failure: name + " data is truncated"}.check(t, w)
		}
	}
	example{text: largeXzOfA, want: "a"}.check(t, ways()[0])
	_, _, err := ways()[0].read(t, largeXzOfA, Options{MaxBytes: 100}, defaultSizes())
	wantError(t, err, "xz -dc")
	if events, _, err := ways()[0].read(t, largeXzOfA, Options{MaxBytes: 64 << 20}, defaultSizes()); err != nil || len(events) != 1 {
		t.Fatalf("xz -9 within a limit of its dictionary's size: got %v, %v", events, err)
	}
}

func TestPaddingAndBinaryFiles(t *testing.T) {
	nuls := func(n int) string { return strings.Repeat("\x00", n) }
	noise := make([]byte, 600)
	_, _ = rand.NewChaCha8([32]byte{1}).Read(noise)
	examples := []example{
		{name: "in the middle", text: "a\n" + nuls(16) + "b\n" + nuls(5000) + "c\n" + nuls(40), want: "a|b|c"},
		{name: "in keys", text: "\x00a\n" + nuls(15) + "\nb" + nuls(20) + "\n", want: "\x00a|" + nuls(15) + "|b" + nuls(20)},
		{name: "pcap", text: "\xd4\xc3\xb2\xa1\x02\x00", failure: "tshark"},
		{name: "pcapng", text: "\n\r\r\n\x1c\x00\x00\x00\x4d\x3c\x2b\x1a", failure: "tshark"},
		{name: "any binary", text: string(noise), failure: "binary file"},
		{name: "as it is", flags: "encoding=binary", text: strings.Repeat("\x01\x02\x03\x04", 200), want: strings.Repeat("\x01\x02\x03\x04", 200)},
		{name: "a control as delimiter", flags: "field=2 delimiter=\x01", text: strings.Repeat("a\x01", 400), want: "a"},
	}
	for _, n := range []int{1, 2, 15, 16, 511, 5000} {
		examples = append(examples, example{name: "at the start", flags: "field=ip", text: nuls(n) + logLine, want: "198.18.0.1"})
	}
	checkExamples(t, examples)
}

func FuzzUnpack(f *testing.F) {
	tarred, packed := archives(f, "a", "b\n")
	for _, text := range []string{tarred, packed, xzOfA, bzip2OfA, "\x00\x00some text\n"} {
		f.Add(text)
	}
	f.Fuzz(func(t *testing.T, text string) {
		const limit = 1 << 16
		_, report, err := ways()[0].read(t, text, Options{MaxBytes: limit}, defaultSizes())
		if report.Records > limit || err != nil && !errors.Is(err, ErrMalformed) && !errors.Is(err, ErrTooLarge) {
			t.Fatalf("got %+v, %v", report, err)
		}
	})
}
