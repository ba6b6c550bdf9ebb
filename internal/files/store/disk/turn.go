package disk

import (
	"sync"
	"time"
)

// A turnstile lets the transfers of one process try a folder's lock one after another, in the order
// that they came. If hundreds polled for it at once, they would leave its holder no processor time.
type turnstile struct {
	turn chan struct{} // is full while somebody has the turn
	// The lock of turnstiles guards these.
	users    int
	lockedAt time.Time // when one of them last got the folder's lock
}

var turnstiles = struct {
	sync.Mutex
	byFolder map[string]*turnstile // those that have users
}{byFolder: make(map[string]*turnstile)}

// joinTurnstile returns a folder's turnstile, which lasts until leave is called.
func joinTurnstile(folder string) (t *turnstile, leave func()) {
	turnstiles.Lock()
	defer turnstiles.Unlock()
	if t = turnstiles.byFolder[folder]; t == nil {
		t = &turnstile{turn: make(chan struct{}, 1)}
		turnstiles.byFolder[folder] = t
	}
	t.users++
	return t, func() {
		turnstiles.Lock()
		defer turnstiles.Unlock()
		if t.users--; t.users == 0 {
			delete(turnstiles.byFolder, folder)
		}
	}
}

// timeLeft is what remains of a timeout that starts over whenever the line moves.
func (t *turnstile) timeLeft(began time.Time, timeout time.Duration) time.Duration {
	turnstiles.Lock()
	defer turnstiles.Unlock()
	return timeout - min(time.Since(began), time.Since(t.lockedAt))
}

func (t *turnstile) noteLocked() {
	turnstiles.Lock()
	defer turnstiles.Unlock()
	t.lockedAt = time.Now()
}

// enter waits for the turn, and reports whether it came in time. exit must then follow.
func (t *turnstile) enter(began time.Time, timeout time.Duration) bool {
	for {
		select {
		case t.turn <- struct{}{}:
			return true
		default:
		}
		left := t.timeLeft(began, timeout)
		if left <= 0 {
			return false
		}
		select {
		case t.turn <- struct{}{}:
			return true
		case <-time.After(left):
		}
	}
}

func (t *turnstile) exit() { <-t.turn }
