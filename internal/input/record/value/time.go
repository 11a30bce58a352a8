package value

import (
	"bytes"
	"errors"
	"strings"
	"time"
)

var (
	errNotTime = errors.New("is not a time such as 2026-01-31T08:05:32Z, 31/Jan/2026:08:05:32 +0000, or Unix seconds or milliseconds")
	errOrder   = errors.New("does not say whether day or month comes first; give --date-order dmy or --date-order mdy")
	errZone    = errors.New("has a zone that is not UTC or an offset such as +01:00")
)

// DateOrder says how to read a date such as 01/02/2026.
type DateOrder uint8

// Without an order such dates are refused, even 31/01/2026: to take it and
// skip the first twelve days of each month would be worse.
const (
	NoOrder DateOrder = iota
	DayFirst
	MonthFirst
)

// Time reads a time, in Unix milliseconds. One without a zone is in UTC.
func Time(text []byte, order DateOrder) (int64, error) {
	text = bytes.TrimSpace(text)
	if n := len(text); n > 0 && !isDigit(text[n-1]) && strings.IndexByte(",;:|", text[n-1]) >= 0 && bytes.IndexByte(text[:n-1], ':') >= 0 {
		text = text[:n-1] // A log's line goes on after it.
	}
	if n := len(text); n > 2 && text[0] == '[' && text[n-1] == ']' {
		text = text[1 : n-1]
	}
	if ms, ok := unixTime(text); ok {
		return ms, nil
	}
	if ms, ok := yearless(text, time.Now); ok {
		return ms, nil
	}
	c := cursor{rest: text}
	day, err := c.date(order)
	if err != nil {
		return 0, err
	}
	clock := c.clock()
	offset := c.zone()
	switch {
	case c.failed:
		return 0, errNotTime
	case len(c.word()) > 0:
		return 0, errZone
	case len(c.rest) > 0:
		return 0, errNotTime
	}
	return day + clock - offset, nil
}

// IsTime reports whether text is a time under some order of day and month.
func IsTime(text []byte) bool {
	_, err := Time(text, NoOrder)
	return !errors.Is(err, errNotTime)
}

// unixTime tells seconds, milli-, micro- and nanoseconds apart by size, which
// is right for every time from 1974 to 5138.
func unixTime(text []byte) (int64, bool) {
	whole := len(text)
	n, rest := digits(text, 19)
	if whole -= len(rest); whole == 0 || n < 0 {
		return 0, false
	}
	c := cursor{rest: rest}
	fraction := c.fraction()
	switch {
	case len(c.rest) > 0:
		return 0, false
	case len(rest) == 0 && (whole == 8 || whole == 12 || whole == 14) && isCompactDate(text):
		return 0, false
	case len(rest) == 0 && whole == 17 && isCompactDate(text):
		ms, err := Time(text[:14], NoOrder)
		return ms + n%1000, err == nil
	case n < 1e11:
		return n*1000 + fraction, true
	case n < 1e14:
		return n, true
	case n < 1e17:
		return n / 1e3, true
	}
	return n / 1e6, true
}

// IsCompactPeriod reports whether text could be a month such as 202601 or an hour
// such as 2026013108. Time reads both as Unix seconds.
func IsCompactPeriod(text []byte) bool {
	switch n, rest := digits(text, 10); {
	case len(rest) > 0:
		return false
	case len(text) == 6:
		return n/100 >= 1970 && n/100 < 2200 && n%100 >= 1 && n%100 <= 12
	default:
		return len(text) == 10 && isCompactDate(text) && n%100 < 24
	}
}

// isCompactDate reports whether text begins as 20260131 does.
func isCompactDate(text []byte) bool {
	n, _ := digits(text, 8)
	if n < 1970_00_00 || n >= 2200_00_00 {
		return false
	}
	_, ok := midnight(n/10000, n/100%100, n%100)
	return ok
}

func midnight(year, month, day int64) (ms int64, ok bool) {
	t := time.Date(int(year), time.Month(month), int(day), 0, 0, 0, 0, time.UTC)
	return t.UnixMilli(), month >= 1 && month <= 12 && day >= 1 && (day <= 28 || int64(t.Day()) == day)
}
