package render

import (
	"math"
	"strconv"
)

const mostPlaces = 4

// Probability writes p as a percentage, rounded down to that many decimal places
// so as never to promise more than is known. It takes up to mostPlaces while
// they are all nines, and only 1 is 100%.
func Probability(p float64, places int) string {
	if p >= 1 {
		return "100%"
	}
	const whole = 1_000_000 // 100%, in units of the last place
	n := min(int(p*whole+1e-6), whole-1)
	step := int(math.Pow10(mostPlaces - places))
	for step > 1 && whole-n < step {
		step /= 10
	}
	return strconv.FormatFloat(float64(n-n%step)/1e4, 'f', -1, 64) + "%"
}
