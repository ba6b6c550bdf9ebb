package session

import (
	"cmp"
	"context"
	"errors"
	"sync"
	"sync/atomic"
	"time"

	"github.com/udmtransfer/udm/framing"
	"github.com/udmtransfer/udm/internal/event"
	"github.com/udmtransfer/udm/internal/support/fault"
	"github.com/udmtransfer/udm/internal/support/memory"
)

// crowd is the number of transfers from which a server tells its diallers to be patient.
const crowd = 16

// A Server runs the sessions of a listener.
type Server struct {
	config  Config
	side    Side
	serve   bool
	id      [16]byte
	ctx     context.Context
	stop    context.CancelFunc
	work    sync.WaitGroup
	memory  *memory.Budget
	crowded atomic.Bool   // there are at least crowd sessions
	kept    chan struct{} // has a token for each released connection

	mu       sync.Mutex
	sessions map[sessionID]activeSession
	// idleCalls are sessions too, but take no place, since they need little memory.
	idleCalls map[sessionID]activeSession
	queue     queue
	reviewing bool // a goroutine watches over the queue
	past      pastOutcomes
	last      *outcome // set when a listener that takes one transfer has finished it
}

type activeSession struct {
	session *Session
	caller  caller
	links   int // as its first greeting said, which only FeatureLateLinks may change
}

type outcome struct {
	status event.Status
	err    error
}

// NewServer returns a Server that takes one transfer, or serves many until ctx ends.
func NewServer(ctx context.Context, config Config, side Side, serve bool) *Server {
	v := &Server{
		config: config, side: side, serve: serve, id: randomID(), kept: make(chan struct{}, maxKept),
		sessions: make(map[sessionID]activeSession), idleCalls: make(map[sessionID]activeSession),
		queue: newQueue(cmp.Or(config.MaxTransfers, DefaultMaxTransfers)), memory: memory.NewBudget(cmp.Or(config.SharedMemory, memory.DefaultBudget)),
	}
	v.ctx, v.stop = context.WithCancel(ctx)
	return v
}

// Wait returns the outcome once all sessions have ended, and no more will begin.
func (v *Server) Wait() (event.Status, error) {
	<-v.ctx.Done()
	v.mu.Lock()
	v.mu.Unlock() //nolint:staticcheck // a barrier: no session is just being started
	v.work.Wait()
	if v.last == nil {
		return event.Status{}, fault.Interrupted.Wrap(v.ctx.Err())
	}
	return v.last.status, v.last.err
}

// A task is what one session of a listener is to do.
type task struct {
	ctx    context.Context
	config Config
	role   Role
	work   Work
	// done, if set, is given the outcome.
	done func(event.Status, error)
	// place is set for a transfer of a listener that serves.
	place *ticket
}

// startSessionLocked starts the session of a new transfer.
func (v *Server) startSessionLocked(c caller, hello *framing.Hello, place *ticket) *Session {
	call := Call{Mirror: hello.Features&framing.FeatureMirror != 0, Again: hello.Again, Sender: c.sender}
	if v.serve {
		place.account = v.memory.Open()
		call.Memory = place.account
	}
	if offers, ok := v.side.(*Offers); ok {
		if t, ok := offers.claim(call); ok {
			t.place = place
			return v.runLocked(v.sessions, c, hello, t)
		}
	}
	t := task{ctx: v.ctx, config: v.config, place: place}
	if v.serve {
		t.config.Log = t.config.Log.With("transfer", t.config.Transfer)
		v.config.Transfer++
		call.Evict = func(roots []string) { v.evictHolders(c.sender.Name, roots) }
		t.done = func(status event.Status, err error) {
			if err != nil {
				t.config.Emit(event.Event{Kind: event.Error, Transfer: t.config.Transfer, Status: status, Err: err, Sender: c.sender.Name, Peer: c.Peer})
			}
		}
	}
	t.role, t.work = v.side.NewRole(call)
	return v.runLocked(v.sessions, c, hello, t)
}

// runLocked starts the session of a task, and lists it in group until it ends.
func (v *Server) runLocked(group map[sessionID]activeSession, c caller, hello *framing.Hello, t task) *Session {
	t.config.Reuse, t.config.keep, t.config.sender, t.config.peer = v.serve, v.keep, c.sender.Name, c.Peer
	t.config.crowded = &v.crowded
	s, id := New(t.ctx, t.config, hello.Transfer, t.role), sessionID{c.sender.Name, hello.Transfer}
	s.listenerID, s.lifecycle.serving, s.peerStream = v.id, v.serve, streamKnowledgeOf(hello)
	group[id] = activeSession{s, c, hello.Links}
	v.crowded.Store(len(v.sessions) >= crowd)
	v.work.Go(func() {
		status, err := s.Run(t.ctx, t.work)
		if t.done != nil {
			t.done(status, err)
		}
		v.ended(id, t.place, status, err, s.told())
	})
	return s
}

func (v *Server) ended(id sessionID, place *ticket, status event.Status, err error, told bool) {
	v.mu.Lock()
	defer v.mu.Unlock()
	delete(v.sessions, id)
	delete(v.idleCalls, id)
	v.crowded.Store(len(v.sessions) >= crowd)
	if place != nil {
		place.account.Close()
		v.queue.release(place)
		v.fillPlacesLocked(time.Now())
	}
	startOver := v.config.startsOver(err)
	// A dialler that comes back after a timeout is better served by a new session.
	if !startOver && !errors.Is(err, fault.Timeout) {
		v.past.add(id, closeReason(err), told)
	}
	if startOver {
		if err = v.side.Restartable(); err == nil {
			return
		}
	}
	if !v.serve {
		v.last = &outcome{status, err}
		v.stop()
	}
}

// StopIfUnused ends the wait for a first transfer.
func (v *Server) StopIfUnused() {
	v.mu.Lock()
	defer v.mu.Unlock()
	if len(v.sessions) == 0 {
		v.stop()
	}
}
