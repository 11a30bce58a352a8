package window

// Times are in Unix milliseconds.
const (
	second = 1000
	minute = 60 * second
	hour   = 60 * minute
	day    = 24 * hour

	// Fineness is how many times older than wide a pane must be. An answer moves
	// its start to the nearer edge of one, so by at most 1/56 of its span.
	Fineness = 28
	// MaxAhead is how far past the wall clock an event's time is believed.
	MaxAhead = 5 * minute
	// MinTime and MaxTime are the years 1000 to 9999. Other times are mistakes, and
	// could not be printed.
	MinTime = -30610224000000
	MaxTime = 253402300799999
)

// ladder has the widths of the clock's cells. Each divides the next, and all are
// aligned with UTC, so any two shards that cut time by it agree on the edges. It
// is part of the stored format.
var ladder = [...]int64{
	1, 5, 25, 125, 250, 500,
	second, 5 * second, 15 * second, 30 * second,
	minute, 5 * minute, 15 * minute, 30 * minute,
	hour, 3 * hour, 6 * hour, 12 * hour,
	day, 2 * day, 4 * day, 8 * day, 16 * day, 32 * day, 64 * day, 128 * day, 256 * day, 512 * day, 1024 * day,
}

// ripe is the age from which a cell of that width may be one pane. Minutes thus
// stay apart for 140 minutes, and hours for more than the longest month.
func ripe(width int64) int64 {
	if width > hour {
		return max(Fineness*width, 32*day)
	}
	return Fineness * width
}

// Cell gives the first and the last millisecond of the widest cell around a time
// that may be one pane, in a window that ends at head. It only widens as head rises.
func Cell(time, head int64) (first, last int64) {
	rung := 0
	for rung+1 < len(ladder) && ripe(ladder[rung+1]) <= head-time {
		rung++
	}
	for ; rung > 0; rung-- {
		width := ladder[rung]
		into := time % width
		if into < 0 {
			into += width
		}
		if first, last = time-into, time-into+width-1; head-last >= ripe(width) {
			return first, last
		}
	}
	return time, time
}

// Edge moves the start of the span after from, up to head, to the nearest place
// that no pane of any shard can straddle.
func Edge(from, head int64) int64 {
	first, last := Cell(from+1, head)
	if from-(first-1) <= last-from {
		return first - 1
	}
	return last
}

// StepFor chooses the step of a series over that length: a width of the ladder that gives
// at most a hundred steps, and is no finer than the widest cell.
func StepFor(length, cell int64) int64 {
	for _, width := range ladder {
		if width >= cell && 100*width >= length {
			return width
		}
	}
	return ladder[len(ladder)-1]
}

// Cells is about the most cells that a window of that length has.
func Cells(length int64) (n int64) {
	var age int64
	for rung, width := range ladder {
		until := length + length/Fineness
		if rung+1 < len(ladder) {
			until = min(until, ripe(ladder[rung+1])+ladder[rung+1])
		}
		n, age = n+(until-age+width-1)/width, until
	}
	return n
}
