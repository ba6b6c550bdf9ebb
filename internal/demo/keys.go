package demo

import (
	"os"
	"unicode"

	"golang.org/x/term"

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
	selected := &r.narrator.scene.Selected
	switch unicode.ToLower(rune(key)) {
	case 's':
		r.network.setState(*selected, emulator.Stalled)
	case 'k':
		r.network.setState(*selected, emulator.Down)
	case 'r':
		r.network.setState(*selected, emulator.Up)
	case 'l':
		r.network.stepLoss(*selected)
	case 'q', ctrlC:
		r.ends.stop()
	default:
		if link := int(key) - '1'; link >= 0 && link < len(r.network.relays) {
			*selected = link
		}
	}
}
