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

	mu       sync.Mutex
	sessions map[[16]byte]activeSession
	queue    queue
	past     []pastSession // oldest first
	untold   []pastSession // likewise
	last     *outcome      // set when a listener that takes one transfer has finished it
}

type activeSession struct {
	session *Session
	links   int // as its first greeting said, which only FeatureLateLinks may change
}

type pastSession struct {
	id          [16]byte
	closeReason lane.CloseReason
}

type outcome struct {
	status event.Status
	err    error
}

// NewServer returns a Server that takes one transfer, or serves many until ctx ends.
func NewServer(ctx context.Context, config Config, side Side, serve bool) *Server {
	v := &Server{config: config, side: side, serve: serve, id: randomID(), sessions: make(map[[16]byte]activeSession)}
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

// startSessionLocked starts the session of a new transfer.
func (v *Server) startSessionLocked(hello *framing.Hello) *Session {
	config := v.config
	call := Call{Mirror: hello.Features&framing.FeatureMirror != 0}
	if v.serve {
		config.Log = config.Log.With("transfer", config.Transfer)
		v.config.Transfer++
		call.Evict = v.evictHolders
	}
	role, work := v.side.NewRole(call)
	s := New(v.ctx, config, hello.Transfer, role)
	s.listenerID, s.lifecycle.serving = v.id, v.serve
	v.sessions[s.id] = activeSession{s, hello.Links}
	v.work.Go(func() {
		status, err := s.Run(v.ctx, work)
		if err != nil && v.serve {
			config.Emit(event.Event{Kind: event.Error, Transfer: config.Transfer, Status: status, Err: err})
		}
		v.ended(s.id, status, err, s.told())
	})
	return s
}

func (v *Server) ended(id [16]byte, status event.Status, err error, told bool) {
	v.mu.Lock()
	defer v.mu.Unlock()
	delete(v.sessions, id)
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
func (v *Server) recallLocked(id [16]byte) (why lane.CloseReason, remembered bool) {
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
