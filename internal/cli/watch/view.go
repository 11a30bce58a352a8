package watch

import (
	"errors"
	"fmt"
	"strings"
	"time"

	"github.com/hhcluster/hhcluster/client"
	"github.com/hhcluster/hhcluster/internal/cli/render"
)

// View is what the updates so far add up to.
type View struct {
	// Title names what is watched.
	Title string
	// Zone is for the times of an answer, as in render.Screen.
	Zone    *time.Location
	history history
	rates   *Rates
	err     error
}

// Apply takes an update. After an error the last answer stays, marked as old.
func (v *View) Apply(u Update) {
	switch v.err = u.Err; {
	case u.Err == nil:
		v.history.add(u.Answer, u.At)
		v.rates = u.Rates
	case errors.Is(u.Err, client.ErrNotFound):
		v.history = nil // A new stream of that name starts from nothing.
	}
}

// Text lays the view out in at most height lines, or in any number if that is 0.
func (v *View) Text(s render.Screen, height int) string {
	s.Zone = v.Zone
	head := v.heading(s)
	if len(v.history) == 0 {
		return head
	}
	now, changes := v.history.latest().Answer, v.history.changes()
	listed, rates := len(now.Items), "RATE/S"
	if v.rates != nil {
		for i, item := range now.Items {
			r := v.rates.of(item)
			changes[i].Rate, changes[i].Measured, changes[i].Rough = r.perSecond, r.measured, r.rough
		}
	} else if rangeOfInput := now.Span != nil && now.Kept == nil; now.Window != nil && !rangeOfInput {
		rates = "CHANGE/S" // what enters the window, less what leaves it
	}
	if now.Grouped && height > 0 {
		// Many groups with a few keys each say more than one group with many.
		const fewest, frame, ownLines = 3, 8, 2
		now = render.WithKeys(now, max(fewest, (height-frame)/max(listed, 1)-ownLines))
	}
	for rows := listed; ; {
		// A row that is left out becomes one of the unlisted keys.
		for _, item := range now.Items[rows:] {
			now.UnlistedMax = max(now.UnlistedMax, item.Upper)
		}
		now.Items = now.Items[:rows]
		text := head + "\n" + render.Live(now, changes[:rows], rates, s)
		if rows < listed {
			text += s.Wrap(fmt.Sprintf("%d of %d rows fit.", rows, listed)) + "\n"
		}
		excess := strings.Count(text, "\n") - height
		if height == 0 || excess <= 0 || rows <= 1 {
			return text
		}
		if now.Grouped {
			excess = max(1, excess*rows/strings.Count(text, "\n")) // Each row has several lines.
		}
		rows = max(1, rows-excess)
	}
}

func (v *View) heading(s render.Screen) string {
	lines := []string{v.Title}
	if len(v.history) > 0 {
		now := v.history.latest()
		lines[0] += " at " + now.at.Format(time.TimeOnly)
		if rate, ok := v.history.totalRate(); ok && v.err == nil && now.Window == nil {
			lines[0] += ", " + s.Rate(rate) + " a second"
		} else if v.rates != nil && v.rates.other.measured && v.err == nil {
			lines[0] += ", " + s.Rate(v.rates.total) + " a second"
		}
		for _, warning := range now.Warnings {
			lines = append(lines, "Warning: "+warning)
		}
	}
	if v.err != nil {
		lines = append(lines, "NOT LIVE, still trying: "+v.err.Error())
	}
	var out strings.Builder
	for _, line := range lines {
		out.WriteString(s.Wrap(render.Message(line)) + "\n")
	}
	return out.String()
}
