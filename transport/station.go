package transport

import (
	"context"
	"errors"
	"sync"
	"time"
)

// A station is one call of Send or Receive. It has one session at a time, or
// several when it serves.
type station struct {
	config  Config
	sending bool

	events    chan Event
	delivered sync.WaitGroup
	cramped   func() // gives the hint about small socket buffers, once

	mu          sync.Mutex
	lastWarning time.Time
}

// A side makes the role of each new session: an origin sends, a target receives.
type side interface {
	newRole(s *session) role
	// spent returns an error if a stream has been used, so that no further
	// session can succeed.
	spent() error
}

func newStation(config Config, sending bool) *station {
	e := &station{config: config, sending: sending, events: make(chan Event, 256)}
	e.cramped = sync.OnceFunc(func() {
		e.warn(errors.New("small UDP buffers may slow fast links; to raise them: sysctl -w net.core.rmem_max=7500000"))
	})
	e.delivered.Go(func() {
		for event := range e.events {
			if config.OnEvent != nil {
				config.OnEvent(event)
			}
		}
	})
	return e
}

func (e *station) run(ctx context.Context, side side) (Status, error) {
	if len(e.config.Listen) > 0 {
		return listen(ctx, e, side)
	}
	return dial(ctx, e, side)
}

// emit passes an event on. Only progress is dropped when the caller lags.
func (e *station) emit(event Event) {
	if event.Kind != EventProgress || len(e.events) < cap(e.events)/2 {
		e.events <- event
	}
}

func (e *station) warn(err error) { e.emit(Event{Kind: EventWarning, Err: err}) }

// warnSparingly is for warnings that strangers can cause.
func (e *station) warnSparingly(err error) {
	e.mu.Lock()
	due := time.Since(e.lastWarning) > time.Second
	if due {
		e.lastWarning = time.Now()
	}
	e.mu.Unlock()
	if due {
		e.warn(err)
	}
}

// close waits until every event has been delivered.
func (e *station) close() {
	close(e.events)
	e.delivered.Wait()
}
