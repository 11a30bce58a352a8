package value

import (
	"bytes"
	"time"
)

// aheadOfUTC is how far the clock of the most eastern zone is ahead. A time with
// no zone is read as UTC, so it may lie that far in the future and yet be past.
const aheadOfUTC = 14 * time.Hour

// yearless reads "Mar 13 10:05:01", as syslog writes it, and "13 Mar 10:05:01".
// Unless the year follows, as ctime has it, that is the latest in which the time
// is not in the future. So in January a line of December is of the year before.
func yearless(text []byte, now func() time.Time) (ms int64, ok bool) {
	if len(text) < len("Mar 1 1:05") || isDigit(text[2]) || text[2] == '/' {
		return 0, false // Most times leave here.
	}
	c := cursor{rest: text}
	c.weekday()
	month, named := c.month()
	c.failed = !c.skip(" ") || c.failed
	c.skip(" ")
	day, secondNamed := c.month()
	if secondNamed {
		month, day = day, month
	}
	if _, rest := digits(bytes.TrimPrefix(c.rest, []byte(" ")), 2); c.failed || named == secondNamed || !bytes.HasPrefix(rest, []byte(":")) {
		return 0, false
	}
	clock := c.clock()
	clock -= c.zone()
	c.skip(" ")
	if c.failed {
		return 0, false
	}
	if len(c.rest) > 0 {
		year := c.number(4, 4)
		start, valid := midnight(year, month, day)
		return start + clock, valid && !c.failed && len(c.rest) == 0 && year >= 1970 && year < 2100
	}
	latest := now().Add(aheadOfUTC).UTC()
	const leapYearsApart = 8 // at most, for 29 February
	for back := range leapYearsApart + 1 {
		if start, valid := midnight(int64(latest.Year()-back), month, day); valid && start+clock <= latest.UnixMilli() {
			return start + clock, true
		}
	}
	return 0, false
}
