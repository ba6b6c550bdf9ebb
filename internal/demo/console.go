package demo

import (
	"fmt"
	"io"
	"os"
	"time"

	"github.com/udmtransfer/udm/internal/demo/view"
	"github.com/udmtransfer/udm/internal/ui/screen"
	"github.com/udmtransfer/udm/internal/ui/text"
)

// summaryRows are left free under the last frame.
const summaryRows = 7

// A console shows a run: live in a terminal, and as a timeline anywhere else.
type console struct {
	out     io.Writer
	screen  *screen.Screen // nil for a timeline
	keys    <-chan byte    // nil if there are none
	restore func()
}

// goLive switches to the live view until endLive, if the output is a terminal.
func (c *console) goLive(in *os.File) {
	if out, ok := c.out.(*os.File); ok {
		c.screen = screen.Open(out, out)
	}
	if c.screen != nil {
		c.keys, c.restore = readKeys(in)
	}
}

// endLive restores the terminal, and leaves the last scene on it.
func (c *console) endLive(scene view.Scene) {
	if c.screen == nil {
		return
	}
	scene.Selected, scene.Caption = -1, ""
	spareRows := summaryRows
	if scene.Feed != nil { // the frame holds most of its summary
		spareRows = 0
	}
	lines := c.frame(scene, spareRows)
	for len(lines) > 0 && lines[len(lines)-1] == "" {
		lines = lines[:len(lines)-1]
	}
	for _, line := range lines {
		c.screen.Print(line)
	}
	c.restore()
	c.screen, c.keys = nil, nil
}

func (c *console) draw(scene view.Scene) {
	if c.screen != nil {
		c.screen.Draw(c.frame(scene, 0))
	}
}

func (c *console) frame(scene view.Scene, spareRows int) (lines []string) {
	width, height := c.screen.Size()
	canvas := view.Canvas{Width: width, Height: max(height-spareRows, min(height, 20)), Color: c.screen.Color()}
	for _, line := range canvas.Frame(scene) {
		lines = append(lines, line.Terminal(canvas.Color))
	}
	return lines
}

// tell adds a line to the timeline. It does nothing while the live view is shown.
func (c *console) tell(now time.Duration, line string) {
	if c.screen == nil {
		c.printf("%5.1f s  %s", now.Seconds(), line)
	}
}

// printf writes exactly one line, escaping any control characters in its arguments.
func (c *console) printf(format string, args ...any) {
	_, _ = fmt.Fprintln(c.out, text.Escape(fmt.Sprintf(format, args...)))
}
