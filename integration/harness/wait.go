package harness

import "time"

// HangLimit is how long anything may take, even under an emulator on a busy machine.
// Only a test that fails uses it up, so it says nothing about speed.
const HangLimit = 3 * time.Minute

// Poll waits for a condition, and reports whether it came true. It gives up at HangLimit,
// or when ended is closed. A nil channel is never closed.
func Poll(ended <-chan struct{}, holds func() bool) bool {
	for deadline := time.Now().Add(HangLimit); ; time.Sleep(5 * time.Millisecond) {
		last := IsClosed(ended) || time.Now().After(deadline)
		if holds() {
			return true
		}
		if last {
			return false
		}
	}
}

// IsClosed reports whether a channel on which nothing is ever sent has been closed.
func IsClosed(c <-chan struct{}) bool {
	select {
	case <-c:
		return true
	default:
		return false
	}
}
