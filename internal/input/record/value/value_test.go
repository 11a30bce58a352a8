package value

import (
	"errors"
	"math"
	"math/big"
	"math/rand/v2"
	"regexp"
	"strconv"
	"testing"
	"time"
)

func TestWeight(t *testing.T) {
	for _, c := range []struct {
		text    string
		decimal Decimal
		want    int64
		err     error
	}{
		{text: " +12 ", want: 12},
		{text: "−5", want: -5},
		{text: "9223372036854775807", want: math.MaxInt64},
		{text: "-9,223,372,036,854,775,807", want: -math.MaxInt64},
		{text: "9007199254740993.0", want: 1<<53 + 1},
		{text: "1,234", want: 1234},
		{text: "1 234 567", want: 1234567},
		{text: "1\u202f234", want: 1234},
		{text: "1'234", want: 1234},
		{text: "1.234.567", want: 1234567},
		{text: "12,34,567", want: 1234567},
		{text: "1,234.00", want: 1234},
		{text: "1.234,00", want: 1234},
		{text: "1.200E+03", want: 1200},
		{text: "1200e-2", want: 12},
		{text: "1234.000", want: 1234},
		{text: "1.000", decimal: Point, want: 1},
		{text: "1.000", decimal: Comma, want: 1000},
		{text: "1.234", err: errMark},
		{text: "1,234", decimal: Unknown, err: errMark},
		{text: "1,234", decimal: Comma, err: errNotInteger},
		{text: "0,125", err: errNotInteger},
		{text: "1,23", err: errNotInteger},
		{text: "1,2,3", err: errNotInteger},
		{text: "12 34", err: errNotInteger},
		{text: "1,234 567", err: errNotInteger},
		{text: "10.0.0.1", err: errNotInteger},
		{text: "1e", err: errNotInteger},
		{text: "", err: errNotInteger},
		{text: "9223372036854775808", err: errTooHeavy},
		{text: "1e19", err: errTooHeavy},
	} {
		if got, err := Weight([]byte(c.text), c.decimal); got != c.want || !errors.Is(err, c.err) {
			t.Errorf("%q: got %d, %v; want %d, %v", c.text, got, err, c.want, c.err)
		}
	}
}

func FuzzWeight(f *testing.F) {
	for _, text := range []string{"12", "-1.50e1", "1,234.5", "9223372036854775808", "0e999"} {
		f.Add(text, uint8(Point))
	}
	number := regexp.MustCompile(`^[-+]?\d+(\.\d+)?([eE][-+]?\d{1,3})?$`)
	f.Fuzz(func(t *testing.T, text string, decimal uint8) {
		got, err := Weight([]byte(text), Decimal(decimal%4))
		if Decimal(decimal%4) != Point || !number.MatchString(text) {
			return
		}
		want, _ := new(big.Rat).SetString(text)
		fits := want.IsInt() && want.Num().IsInt64() && want.Num().Int64() != math.MinInt64
		if fits != (err == nil) || fits && got != want.Num().Int64() {
			t.Fatalf("%q: got %d, %v; want %v", text, got, err, want)
		}
	})
}

func TestTimeReadsWhatGoWrites(t *testing.T) {
	r := rand.New(rand.NewPCG(1, 2))
	for layout, order := range map[string]DateOrder{
		time.RFC3339: NoOrder, time.RFC3339Nano: NoOrder, time.RFC1123Z: NoOrder, time.DateTime: NoOrder, time.DateOnly: NoOrder,
		"02/Jan/2006:15:04:05 -0700": NoOrder, "[02/Jan/2006:15:04:05 -0700]": NoOrder, "2006-01-02 15:04:05,000": NoOrder,
		"2006/01/02 15:04": NoOrder, "20060102T150405Z0700": NoOrder, "20060102150405": NoOrder, "20060102": NoOrder,
		"2006-01-02 15:04:05.999999 -0700": NoOrder, "January 2, 2006 3:04:05 PM": NoOrder, "2.1.2006 15:04": NoOrder, "2-Jan-06": NoOrder,
		"1/2/2006 3:04 pm": MonthFirst, "02/01/06 15:04:05": DayFirst,
	} {
		for range 200 {
			text := time.Unix(r.Int64N(3e9)+1e6, r.Int64N(1e9)).In(time.FixedZone("", 900*(r.IntN(97)-48))).Format(layout)
			want, err := time.Parse(layout, text)
			if err != nil {
				t.Fatal(err)
			}
			if got, err := Time([]byte(text), order); err != nil || got != want.UnixMilli() {
				t.Fatalf("%q: got %d, %v; want %d", text, got, err, want.UnixMilli())
			}
		}
	}
}

func TestTime(t *testing.T) {
	const ms = 1_767_225_600_250
	for _, c := range []struct {
		text string
		want int64
		err  error
	}{
		{text: "1767225600", want: ms - 250},
		{text: "1767225600.25", want: ms},
		{text: "1767225600250", want: ms},
		{text: "1767225600250999", want: ms},
		{text: "1767225600250999999", want: ms},
		{text: "2026-01-01t00:00:00.25z", want: ms},
		{text: "2026-01-01 01:00:00.25 +0100 CET", want: ms},
		{text: "Thu, 01 Jan 2026 00:00:00 GMT", want: ms - 250},
		{text: "01/02/2026", err: errOrder},
		{text: "31/01/2026 10:00", err: errOrder},
		{text: "2026-01-01 00:00:00 CST", err: errZone},
		{text: "2026-02-30", err: errNotTime},
		{text: "2026-01-01T24:00:00Z", err: errNotTime},
		{text: "9999999999999999999", err: errNotTime},
		{text: "12:00:00", err: errNotTime},
		{text: "", err: errNotTime},
	} {
		if got, err := Time([]byte(c.text), NoOrder); got != c.want || !errors.Is(err, c.err) {
			t.Errorf("%q: got %d, %v; want %d, %v", c.text, got, err, c.want, c.err)
		}
	}
}

func FuzzTime(f *testing.F) {
	for _, text := range []string{"2026-01-01T00:00:00.001+01:30", "17/May/2015:08:05:32 +0000", "1767225600.5", "1/2/26 3:04 PM"} {
		f.Add(text, uint8(0))
	}
	f.Fuzz(func(t *testing.T, text string, order uint8) {
		got, err := Time([]byte(text), DateOrder(order%3))
		for _, layout := range []string{time.RFC3339Nano, "02/Jan/2006:15:04:05 -0700"} {
			if want, bad := time.Parse(layout, text); bad == nil && err == nil && got != want.UnixMilli() {
				t.Fatalf("%q: got %d, want %d", text, got, want.UnixMilli())
			}
		}
		if again, _ := Time(strconv.AppendInt(nil, got, 10), NoOrder); err == nil && got >= 1e11 && got < 1e13 && again != got {
			t.Fatalf("%q: %d reads back as %d", text, got, again)
		}
	})
}
