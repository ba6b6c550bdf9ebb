package session

import (
	"context"
	"errors"
	"slices"
	"sync"

	"github.com/udmtransfer/udm/framing"
	"github.com/udmtransfer/udm/internal/event"
	"github.com/udmtransfer/udm/internal/lane"
	"github.com/udmtransfer/udm/internal/support/fault"
)

const (
	// maxServed bounds the transfers at once, and so a server's memory.
	maxServed = 8
	// maxRemembered is how many outcomes are kept for lanes that come late.
	maxRemembered = 256
	// maxUntold is how many more are kept whose dialler has not acknowledged them. It may be asleep,
	// and however many other transfers there are meanwhile, they do not push its outcome out.
	maxUntold = 4096
)

// A Server runs the sessions of a listener.
type Server struct {
	config Config
	side   Side
	serve  bool
	id     [16]byte
	ctx    context.Context
	stop   context.CancelFunc
	work   sync.WaitGroup
	kept   chan struct{} // has a token for each released connection

	mu       sync.Mutex
	sessions map[sessionID]activeSession
	// idleCalls are sessions too, but take no place, since they need little memory.
	idleCalls map[sessionID]activeSession
	queue     queue
	past      []pastSession // oldest first
	untold    []pastSession // likewise
	last      *outcome      // set when a listener that takes one transfer has finished it
}

type activeSession struct {
	session *Session
	caller  caller
	links   int // as its first greeting said, which only FeatureLateLinks may change
}

type pastSession struct {
	id          sessionID
	closeReason lane.CloseReason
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
}

// startSessionLocked starts the session of a new transfer.
func (v *Server) startSessionLocked(c caller, hello *framing.Hello) *Session {
	call := Call{Mirror: hello.Features&framing.FeatureMirror != 0, Sender: c.sender}
	if offers, ok := v.side.(*Offers); ok {
		if t, ok := offers.claim(call); ok {
			return v.runLocked(v.sessions, c, hello, t)
		}
	}
	t := task{ctx: v.ctx, config: v.config}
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
	s, id := New(t.ctx, t.config, hello.Transfer, t.role), sessionID{c.sender.Name, hello.Transfer}
	s.listenerID, s.lifecycle.serving = v.id, v.serve
	group[id] = activeSession{s, c, hello.Links}
	v.work.Go(func() {
		status, err := s.Run(t.ctx, t.work)
		if t.done != nil {
			t.done(status, err)
		}
		v.ended(id, status, err, s.told())
	})
	return s
}

func (v *Server) ended(id sessionID, status event.Status, err error, told bool) {
	v.mu.Lock()
	defer v.mu.Unlock()
	delete(v.sessions, id)
	delete(v.idleCalls, id)
	startOver := v.config.startsOver(err)
	// A dialler that comes back after a timeout is better served by a new session.
	if !startOver && !errors.Is(err, fault.Timeout) {
		list, limit := &v.past, maxRemembered
		if !told {
			list, limit = &v.untold, maxUntold
		}
		*list = append((*list)[max(0, len(*list)+1-limit):], pastSession{id, closeReason(err)})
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

// recallLocked returns the reason to close the lanes of a transfer that has ended, if it is remembered.
func (v *Server) recallLocked(id sessionID) (why lane.CloseReason, remembered bool) {
	for _, list := range [][]pastSession{v.past, v.untold} {
		if at := slices.IndexFunc(list, func(p pastSession) bool { return p.id == id }); at >= 0 {
			return list[at].closeReason, true
		}
	}
	return why, false
}

// StopIfUnused ends the wait for a first transfer.
func (v *Server) StopIfUnused() {
	v.mu.Lock()
	defer v.mu.Unlock()
	if len(v.sessions) == 0 {
		v.stop()
	}
}
