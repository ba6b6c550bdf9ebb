package transport

import (
	"context"
	"errors"
	"slices"
	"sync"

	"github.com/udmtransfer/udm/framing"
	"github.com/udmtransfer/udm/internal/lane"
	"github.com/udmtransfer/udm/internal/lane/identity"
	"github.com/udmtransfer/udm/internal/support/fault"
)

const (
	// maxServed bounds the transfers at once, and so a server's memory.
	maxServed = 8
	// maxRemembered is how many outcomes are kept for lanes that come late.
	maxRemembered = 256
)

// A server runs the sessions of a listener.
type server struct {
	end  *station
	side side
	id   [16]byte
	ctx  context.Context
	stop context.CancelFunc
	work sync.WaitGroup

	// mu is taken before any session's lock.
	mu       sync.Mutex
	sessions map[[16]byte]*session
	past     []pastSession // oldest first
	count    int
	// The outcome of a listener that takes one transfer.
	done   bool
	status Status
	err    error
}

type pastSession struct {
	id       [16]byte
	farewell lane.Farewell
}

// listen runs one transfer as the listener, or serves many.
func listen(ctx context.Context, end *station, side side) (Status, error) {
	tlsConfig, err := identity.ServerTLS(end.config.Key.secret, framing.ALPN)
	if err != nil {
		return Status{}, err
	}
	v := &server{end: end, side: side, id: randomID(), sessions: make(map[[16]byte]*session)}
	v.ctx, v.stop = context.WithCancel(ctx)
	defer v.stop()
	var listeners []*lane.Listener
	var addresses []string
	for _, address := range end.config.Listen {
		l, err := lane.Listen(context.WithoutCancel(ctx), address, tlsConfig, !end.sending, v)
		if err != nil {
			return Status{}, err
		}
		defer l.Close()
		listeners, addresses = append(listeners, l), append(addresses, l.Address())
	}
	end.emit(Event{Kind: EventListening, Addresses: addresses})
	for _, l := range listeners {
		if l.Start(); l.Cramped {
			end.cramped()
		}
	}
	<-v.ctx.Done()
	v.mu.Lock()
	v.mu.Unlock() //nolint:staticcheck // a barrier: no session is just being started
	v.work.Wait()
	if !v.done {
		return Status{}, interrupted(ctx)
	}
	return v.status, v.err
}

// Stranger implements lane.Host.
func (v *server) Stranger(err error) { v.end.warnSparingly(err) }

// begin starts a session. The server's lock is held.
func (v *server) begin(hello *framing.Hello) *session {
	if v.count++; !v.end.config.Serve {
		v.count = 1
	}
	s := newSession(v.end, v.side, v.count, hello.Transfer, hello.Links)
	s.listenerID, s.makeRoom = v.id, func(roots []string) { v.evictHolders(s, roots) }
	v.sessions[s.id] = s
	v.work.Go(func() {
		status, err := s.run(v.ctx)
		if err != nil && v.end.config.Serve {
			v.end.emit(Event{Kind: EventError, Transfer: s.number, Status: status, Err: err})
		}
		v.ended(s, status, err)
	})
	return s
}

func (v *server) ended(s *session, status Status, err error) {
	v.mu.Lock()
	defer v.mu.Unlock()
	delete(v.sessions, s.id)
	startOver := errors.Is(err, errStartOver)
	// A dialler that comes back after a timeout is better served by a new session.
	if !startOver && !errors.Is(err, fault.Timeout) {
		if len(v.past) == maxRemembered {
			v.past = slices.Delete(v.past, 0, 1)
		}
		v.past = append(v.past, pastSession{s.id, lane.Ended(resultOf(err))})
	}
	if startOver {
		if err = v.side.spent(); err == nil {
			return
		}
	}
	if !v.end.config.Serve {
		v.done, v.status, v.err = true, status, err
		v.stop()
	}
}
