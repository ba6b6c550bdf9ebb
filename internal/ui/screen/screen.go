// Package screen keeps a few changing lines at the bottom of a terminal, under
// the lines that stay.
package screen

import (
	"fmt"
	"io"
	"os"
	"strings"

	"golang.org/x/term"
)

const (
	eraseRight = "\x1b[K"
	// eraseBelow erases from the second column. tmux treats an erasure from the top left
	// corner as clearing the screen, and would copy the screen into its history.
	eraseBelow = "\r \x1b[J\r" + eraseRight
	wrapOff    = "\x1b[?7l"
	wrapOn     = "\x1b[?7h"
)

// A Screen is not safe for concurrent use.
//
// Between calls the cursor rests at the start of the changing lines. From their end
// it would have to move up by a count of rows, and no count is right in every
// terminal, because they differ in how they wrap old lines after a resize.
type Screen struct {
	out   io.Writer
	size  func() (width, height int)
	color bool
	// The frame that is showing, and the size that it was drawn for.
	lines         []string
	width, height int
}

// Open returns a Screen for f, or nil unless f is a terminal that can redraw. The Screen
// writes to out, which must lead to f.
func Open(f *os.File, out io.Writer) *Screen {
	if !IsTerminal(f) || os.Getenv("TERM") == "dumb" || !enableEscapes(f) {
		return nil
	}
	return New(out, os.Getenv("NO_COLOR") == "", func() (int, int) {
		width, height, err := term.GetSize(int(f.Fd()))
		if err != nil || width < 1 || height < 1 {
			return 80, 24
		}
		return width, height
	})
}

// New returns a Screen for a terminal behind out.
func New(out io.Writer, color bool, size func() (width, height int)) *Screen {
	return &Screen{out: out, color: color, size: size}
}

// IsTerminal reports whether f is a terminal.
func IsTerminal(f *os.File) bool { return term.IsTerminal(int(f.Fd())) }

// Size returns the room for Draw as of now. It leaves the last column free,
// because terminals disagree about where the cursor is after writing there.
func (s *Screen) Size() (width, height int) {
	width, height = s.size()
	return width - 1, max(1, height-1)
}

// Color reports whether the user accepts colours.
func (s *Screen) Color() bool { return s.color }

// Draw replaces the changing lines, which should fit Size. Drawing no lines clears them.
func (s *Screen) Draw(lines []string) {
	width, height := s.Size()
	lines = lines[:min(len(lines), height)]
	var frame strings.Builder
	if width != s.width || height != s.height || len(lines) < len(s.lines) {
		frame.WriteString(eraseBelow)
	}
	s.lines, s.width, s.height = lines, width, height
	if len(lines) > 0 {
		// A resize may come between measuring and writing; without wrapping,
		// the count of rows holds even then.
		frame.WriteString(wrapOff + "\r" + strings.Join(lines, eraseRight+"\r\n") + eraseRight + "\r" + wrapOn)
	}
	if len(lines) > 1 {
		fmt.Fprintf(&frame, "\x1b[%dA", len(lines)-1)
	}
	s.write(frame.String())
}

// Print clears the changing lines and writes a line that stays.
func (s *Screen) Print(line string) {
	s.lines = nil
	s.write(eraseBelow + line + "\r\n")
}

// write drops errors: a transfer goes on when its terminal is gone.
func (s *Screen) write(frame string) { _, _ = io.WriteString(s.out, frame) }
