package transport

import (
	"errors"
	"sync"
	"time"

	"github.com/udmtransfer/udm/internal/link"
	"github.com/udmtransfer/udm/internal/session"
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

// add drops only progress when the caller lags.
func (q *eventQueue) add(event Event) {
	if q.onEvent != nil && (event.Kind != EventProgress || len(q.calls) < cap(q.calls)/2) {
		q.calls <- func() { q.onEvent(event) }
	}
}

func (q *eventQueue) warn(err error) { q.add(Event{Kind: EventWarning, Err: err}) }

func (q *eventQueue) warnOfSmallBuffers() {
	q.smallBuffers.Do(func() {
		q.warn(errors.New("small UDP buffers may slow fast links; to raise them: sysctl -w net.core.rmem_max=7500000"))
	})
}

// warnSparingly is for warnings that strangers can cause.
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

func (q *eventQueue) fromSession(e session.Event) {
	q.add(Event{
		Kind: EventKind(e.Kind), Transfer: e.Transfer,
		Status: statusOf(e.Status), Link: linkStatusOf(e.Link), Block: Block(e.Block), Err: e.Err, Path: e.Path,
	})
}

func statusOf(s session.Status) Status {
	status := Status{
		Name: s.Name, Names: s.Names, Files: s.Files, LeftOut: s.LeftOut, Total: s.Total, Bytes: s.Bytes, ResumedBytes: s.ResumedBytes,
		Elapsed: s.Elapsed, SymbolsNeeded: s.SymbolsNeeded, CodedSymbols: s.CodedSymbols,
	}
	for _, l := range s.Links {
		status.Links = append(status.Links, linkStatusOf(l))
	}
	for _, b := range s.Open {
		status.Open = append(status.Open, Block(b))
	}
	return status
}

func linkStatusOf(l link.Status) LinkStatus {
	return LinkStatus{
		Index: l.Index, Name: l.Name, State: LinkState(l.State), Reason: l.Reason, Remedy: l.Remedy, Symbols: l.Symbols,
		Bytes: l.Bytes, WireBytes: l.WireBytes, Rate: l.Rate, RTT: l.RTT, Loss: l.Loss, Lanes: l.Lanes,
		Protocol: Protocol(l.Protocol),
	}
}
