package transport

import (
	"errors"
	"sync"
	"time"

	"github.com/udmtransfer/udm/internal/event"
)

// An eventQueue passes the events of one call of Send or Receive to the caller,
// one at a time.
type eventQueue struct {
	calls        chan func()
	onEvent      func(Event)
	delivering   sync.WaitGroup
	smallBuffers sync.Once

	mu       sync.Mutex
	warnedAt time.Time
}

func newEventQueue(onEvent func(Event)) *eventQueue {
	q := &eventQueue{calls: make(chan func(), 256), onEvent: onEvent}
	q.delivering.Go(func() {
		for call := range q.calls {
			call()
		}
	})
	return q
}

// close waits until every event has been delivered.
func (q *eventQueue) close() {
	close(q.calls)
	q.delivering.Wait()
}

// add queues an event. If the caller lags, the events that are repeated anyway are dropped, and
// others wait.
func (q *eventQueue) add(e Event) {
	repeated := e.Kind == EventProgress || e.Kind == EventContact
	if q.onEvent == nil || repeated && len(q.calls) >= cap(q.calls)/2 {
		return
	}
	e.Time = time.Now()
	q.calls <- func() {
		for e := range event.Expand(e) {
			q.onEvent(e)
		}
	}
}

func (q *eventQueue) warn(err error) { q.add(Event{Kind: EventWarning, Err: err}) }

func (q *eventQueue) warnOfSmallBuffers() {
	q.smallBuffers.Do(func() {
		q.warn(errors.New("small UDP buffers may slow a very fast link while this machine is busy; to raise them: sysctl -w net.core.rmem_max=7500000"))
	})
}

// warnSparingly passes on at most one warning a second. It is for those that strangers can cause.
func (q *eventQueue) warnSparingly(err error) {
	q.mu.Lock()
	due := time.Since(q.warnedAt) > time.Second
	if due {
		q.warnedAt = time.Now()
	}
	q.mu.Unlock()
	if due {
		q.warn(err)
	}
}
