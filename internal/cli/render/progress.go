package render

import (
	"fmt"
	"strings"
	"time"
)

// Progress describes in one line, narrower than the screen, the reading of
// total bytes.
func Progress(done, total int64, elapsed time.Duration, s Screen) string {
	fraction := min(1, float64(done)/float64(max(1, total)))
	text := fmt.Sprintf("%3d%%  %s of %s", int(100*fraction), size(float64(done)), size(float64(total)))
	if done > 0 && elapsed > 0 {
		left := time.Duration(float64(elapsed) * (1 - fraction) / fraction)
		text += fmt.Sprintf("  %s/s  %v left", size(float64(done)/elapsed.Seconds()), left.Round(time.Second))
	}
	// The text is given a fixed share so that the bar keeps its length.
	const textWidth = 58
	if width := min(maxBar, s.Width-textWidth); width >= minBar {
		full := int(fraction * float64(width))
		return strings.Repeat("█", full) + strings.Repeat("░", width-full) + " " + text[:min(len(text), textWidth-2)]
	}
	return text[:min(len(text), max(0, s.Width-1))]
}

func size(bytes float64) string {
	unit := 0
	units := [...]string{"B", "KiB", "MiB", "GiB", "TiB"}
	for ; bytes >= 1000 && unit < len(units)-1; unit++ {
		bytes /= 1024
	}
	return fmt.Sprintf("%.1f %s", bytes, units[unit])
}
