package lane

import "sync"

// Notifier is implemented by a Lane that can tell when its Stats are worth reading again.
type Notifier interface {
	// Notify has a signal sent on c, if that has room, whenever packets arrive that may be for the
	// lane. The lane may need a moment more to handle them. stop must be called once.
	Notify(c chan<- struct{}) (stop func())
}

// Arrivals implements Notifier for the lanes from one socket to one address. The zero Arrivals is ready, and it is
// safe for concurrent use.
type Arrivals struct {
	mu       sync.Mutex
	watchers map[chan<- struct{}]int // how many lanes each channel stands for
}

// Notify implements Notifier.
func (a *Arrivals) Notify(c chan<- struct{}) (stop func()) {
	a.count(c, 1)
	return func() { a.count(c, -1) }
}

func (a *Arrivals) count(c chan<- struct{}, change int) {
	a.mu.Lock()
	defer a.mu.Unlock()
	if a.watchers == nil {
		a.watchers = make(map[chan<- struct{}]int)
	}
	if a.watchers[c] += change; a.watchers[c] == 0 {
		delete(a.watchers, c)
	}
}

// Announce says that packets have arrived. It never waits for a watcher.
func (a *Arrivals) Announce() {
	a.mu.Lock()
	defer a.mu.Unlock()
	for c := range a.watchers {
		select {
		case c <- struct{}{}:
		default:
		}
	}
}
