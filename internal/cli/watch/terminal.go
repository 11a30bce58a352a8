package watch

import (
	"bytes"
	"io"
	"os"
	"os/signal"
	"strings"
	"syscall"

	"golang.org/x/term"

	"github.com/hhcluster/hhcluster/internal/cli/render"
)

const (
	enterScreen = "\x1b[?1049h"
	leaveScreen = "\x1b[?1049l"
	// The cursor is hidden and wrapping is off only during a frame, so that a
	// process that is stopped or killed leaves neither so.
	beginFrame = "\x1b[?25l\x1b[?7l\x1b[H"
	endFrame   = "\x1b[?7h\x1b[?25h"
	eraseRight = "\x1b[K"
	eraseBelow = "\x1b[J"

	quitKeys = "qQ\x03\x04" // with Ctrl-C and Ctrl-D
)

// Terminal shows a View on the whole of a terminal.
type Terminal struct {
	// Resized tells when to draw again.
	Resized chan os.Signal

	out         *os.File
	hint        string
	entered     bool
	restoreKeys func()
}

// OpenTerminal takes over out until Close. If keys is a terminal too, a q typed
// there calls quit.
func OpenTerminal(out, keys *os.File, quit func()) *Terminal {
	t := &Terminal{Resized: make(chan os.Signal, 1), out: out, hint: "Ctrl-C quits", restoreKeys: func() {}}
	signal.Notify(t.Resized, syscall.SIGWINCH)
	if keys == nil {
		return t
	}
	if state, err := term.MakeRaw(int(keys.Fd())); err == nil {
		t.hint = "q quits"
		t.restoreKeys = func() { _ = term.Restore(int(keys.Fd()), state) } // It fails only if the terminal is gone.
		go func() {
			defer quit()
			for typed := make([]byte, 64); ; {
				if n, err := keys.Read(typed); err != nil || bytes.ContainsAny(typed[:n], quitKeys) {
					return
				}
			}
		}()
	}
	return t
}

// Draw writes over the last frame rather than clearing it, which would flicker.
func (t *Terminal) Draw(v *View) error {
	_, height, err := term.GetSize(int(t.out.Fd()))
	if err != nil || height <= 0 {
		height = 24
	}
	frame := beginFrame
	if !t.entered {
		t.entered, frame = true, enterScreen+frame
	}
	lines := strings.Split(v.Text(render.ScreenOf(t.out), max(1, height-1))+t.hint+" ", "\n")
	// Erasing comes first: after a full line it would take the last column too.
	frame += eraseRight + strings.Join(lines[:min(len(lines), height)], "\r\n"+eraseRight)
	_, err = io.WriteString(t.out, frame+eraseBelow+endFrame)
	return err
}

// Close gives the terminal back as it was.
func (t *Terminal) Close() {
	signal.Stop(t.Resized)
	if t.entered {
		_, _ = io.WriteString(t.out, leaveScreen) // As in restoreKeys.
	}
	t.restoreKeys()
}
