package demo

import (
	"os"
	"unicode"

	"golang.org/x/term"

	"github.com/udmtransfer/udm/internal/demo/view"
	"github.com/udmtransfer/udm/internal/emulator"
)

const (
	ctrlC  = 0x03
	escape = 0x1b
)

// readKeys delivers key presses until restore is called. Without a terminal there are none. Not every system
// can cancel a read from a terminal, so the reading goroutine ends only with the process.
func readKeys(in *os.File) (keys <-chan byte, restore func()) {
	before, err := term.MakeRaw(int(in.Fd()))
	if err != nil {
		return nil, func() {}
	}
	pressed := make(chan byte, 16)
	go func() {
		buffer := make([]byte, 64)
		for {
			n, err := in.Read(buffer)
			if err != nil {
				return
			}
			for _, key := range buffer[:n] {
				if key == escape { // the rest spells an arrow or a function key
					break
				}
				select {
				case pressed <- key:
				default:
				}
			}
		}
	}()
	return pressed, func() { _ = term.Restore(int(in.Fd()), before) }
}

func (r *run) press(key byte) {
	if pressCommon(key, &r.narrator.scene, r.network) {
		r.ends.stop()
	}
}

// breakable links are those that the keys act on.
type breakable interface {
	setState(link int, state emulator.State)
	stepLoss(link int)
}

// pressCommon acts on the keys that every scenario has, and reports whether the key asks to quit.
func pressCommon(key byte, scene *view.Scene, links breakable) (quit bool) {
	switch unicode.ToLower(rune(key)) {
	case 's':
		links.setState(scene.Selected, emulator.Stalled)
	case 'k':
		links.setState(scene.Selected, emulator.Down)
	case 'r':
		links.setState(scene.Selected, emulator.Up)
	case 'l':
		links.stepLoss(scene.Selected)
	case 'q', ctrlC:
		return true
	default:
		if link := int(key) - '1'; link >= 0 && link < len(scene.Links) {
			scene.Selected = link
		}
	}
	return false
}
