package value

import (
	"bytes"
	"strings"
)

// cursor reads the parts of a time from left to right.
type cursor struct {
	rest   []byte
	failed bool
}

// date reads a day, and returns when it begins.
func (c *cursor) date(order DateOrder) (int64, error) {
	c.weekday()
	var year, month, day int64
	doubtful := false
	if len(c.rest) >= 8 && isCompactDate(c.rest) {
		year, month, day = c.number(4, 4), c.number(2, 2), c.number(2, 2)
	} else if _, rest := digits(c.rest, 4); len(c.rest)-len(rest) == 4 {
		year = c.number(4, 4)
		c.separator()
		month, _ = c.month()
		c.separator()
		day = c.number(1, 2)
	} else {
		first, firstNamed := c.month()
		mark := c.separator()
		second, secondNamed := c.month()
		c.separator()
		year, month, day = c.year(), second, first
		if firstNamed || !secondNamed && order == MonthFirst {
			month, day = first, second
		}
		// Wherever dates are written with points, the day comes first.
		doubtful = !firstNamed && !secondNamed && order == NoOrder && mark != '.'
		c.failed = c.failed || firstNamed && secondNamed
	}
	ms, ok := midnight(year, month, day)
	switch {
	case doubtful && !c.failed:
		return 0, errOrder
	case c.failed || !ok:
		return 0, errNotTime
	}
	return ms, nil
}

// weekday passes the name of a day, if there is one.
func (c *cursor) weekday() {
	if probe := *c; nameIn(probe.word(), "monday tuesday wednesday thursday friday saturday sunday") > 0 {
		c.rest = bytes.TrimLeft(probe.rest, ", ")
	}
}

func (c *cursor) year() int64 {
	before := len(c.rest)
	year := c.number(2, 4)
	if before-len(c.rest) == 2 {
		return 1969 + (year+31)%100 // 1969 to 2068, as POSIX has it
	}
	c.failed = c.failed || year < 1000
	return year
}

// month reads a month's name, or any number of up to two digits.
func (c *cursor) month() (n int64, named bool) {
	word := c.word()
	if len(word) == 0 {
		return c.number(1, 2), false
	}
	n = nameIn(word, "january february march april may june july august september october november december")
	c.failed = c.failed || n == 0
	return n, true
}

// nameIn is the place, from 1, of the name that word is or abbreviates.
func nameIn(word []byte, names string) int64 {
	if len(word) < 3 {
		return 0
	}
	place := int64(1)
	for name := range strings.SplitSeq(names, " ") {
		if word[0]|0x20 == name[0] && len(word) <= len(name) && is(word, name[:len(word)]) {
			return place
		}
		place++
	}
	return 0
}

func is(word []byte, name string) bool { return bytes.EqualFold(word, []byte(name)) }

// clock reads the time of day, if there is one, in milliseconds.
func (c *cursor) clock() int64 {
	c.skip(",")
	if c.skip("Tt :_"); len(c.rest) == 0 {
		return 0
	}
	hour := c.number(1, 2)
	c.skip(":")
	minute, second := c.number(2, 2), int64(0)
	if c.skip(":") || len(c.rest) > 0 && isDigit(c.rest[0]) {
		second = c.number(2, 2)
	}
	fraction := c.fraction()
	probe := cursor{rest: bytes.TrimSpace(c.rest)}
	if word := probe.word(); is(word, "am") || is(word, "pm") {
		c.rest, c.failed = probe.rest, c.failed || hour > 12
		if hour %= 12; is(word, "pm") {
			hour += 12
		}
	}
	c.failed = c.failed || hour > 23 || minute > 59 || second > 60
	return ((hour*60+minute)*60+second)*1000 + fraction
}

// fraction reads the decimals of a second, if any, in milliseconds.
func (c *cursor) fraction() (ms int64) {
	if len(c.rest) < 2 || !isDigit(c.rest[1]) || !c.skip(".,") {
		return 0
	}
	for unit := int64(100); len(c.rest) > 0 && isDigit(c.rest[0]); unit /= 10 {
		ms += unit * int64(c.rest[0]-'0')
		c.rest = c.rest[1:]
	}
	return ms
}

// zone reads how far the clock is ahead of UTC, in milliseconds.
func (c *cursor) zone() int64 {
	c.skip(" ")
	probe := *c
	if word := probe.word(); is(word, "z") || is(word, "utc") || is(word, "gmt") {
		*c = probe
	}
	west := c.skip("-")
	if !west && !c.skip("+") {
		return 0
	}
	minutes := 60 * c.number(1, 2)
	if c.skip(":") || len(c.rest) > 0 && isDigit(c.rest[0]) {
		minutes += c.number(2, 2)
	}
	if c.skip(" ") {
		c.word() // The zone's name adds nothing to its offset.
	}
	c.failed = c.failed || minutes >= 24*60
	if west {
		minutes = -minutes
	}
	return minutes * 60_000
}

func (c *cursor) number(least, most int) int64 {
	n, rest := digits(c.rest, most)
	c.failed = c.failed || len(c.rest)-len(rest) < least
	c.rest = rest
	return n
}

func (c *cursor) word() []byte {
	n := 0
	for n < len(c.rest) && (c.rest[n]|0x20)-'a' < 26 {
		n++
	}
	word := c.rest[:n]
	c.rest = c.rest[n:]
	return word
}

// separator reads what stands between the parts of a date.
func (c *cursor) separator() (mark byte) {
	if len(c.rest) > 0 {
		mark = c.rest[0]
	}
	c.failed = !c.skip("-/., ") || c.failed
	c.skip(" ")
	return mark
}

// skip passes one byte, if it is one of these.
func (c *cursor) skip(these string) bool {
	for i := range len(these) {
		if len(c.rest) > 0 && c.rest[0] == these[i] {
			c.rest = c.rest[1:]
			return true
		}
	}
	return false
}
