package value

const (
	dayLength = 24 * 60 * 60 * 1000
	// serialEpoch is the number that spreadsheets give to 1 January 1970.
	serialEpoch = 25569
)

// SerialDay reads a spreadsheet's number of days, such as 46025.5, in Unix
// milliseconds. It is rounded to the second, since few decimals are saved.
func SerialDay(text []byte) (ms int64, ok bool) {
	days, rest := digits(text, 5)
	if len(text)-len(rest) < 5 || len(rest) > 0 && rest[0] != '.' && rest[0] != ',' {
		return 0, false
	}
	var billionths int64
	for i, unit := 1, int64(1e8); i < len(rest); i, unit = i+1, unit/10 {
		if !isDigit(rest[i]) {
			return 0, false
		}
		billionths += unit * int64(rest[i]-'0')
	}
	return (days-serialEpoch)*dayLength + (billionths*(dayLength/1000)+5e8)/1e9*1000, true
}

// IsRecentDay reports whether a time is from 1980 to 2079, so that a number which
// gives it as a SerialDay is likelier that than a second of 1 January 1970.
func IsRecentDay(ms int64) bool { return ms >= 3652*dayLength && ms < 40177*dayLength }

// Clock reads a time of day alone, in milliseconds.
func Clock(text []byte) (ms int64, ok bool) {
	c := cursor{rest: text}
	ms = c.clock()
	return ms, len(text) > 0 && !c.failed && len(c.rest) == 0
}
