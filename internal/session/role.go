package session

import (
	"context"
	"time"

	"github.com/udmtransfer/udm/framing"
	"github.com/udmtransfer/udm/internal/event"
	"github.com/udmtransfer/udm/internal/link"
	"github.com/udmtransfer/udm/internal/senders"
	"github.com/udmtransfer/udm/internal/support/memory"
)

// A Role makes a session a sender or a receiver. It has a lock of its own, and
// reaches the session only through the Lanes and Links that it is given. An error
// from any method ends the session.
type Role interface {
	// Greet adds to this end's greeting, and Greeted takes the other end's.
	Greet(h *framing.Hello)
	Greeted(h *framing.Hello) error
	// Attached and Detached are called when a lane opens and closes. Unless clean is set, what was
	// written to the lane may have been lost.
	Attached(now time.Time, l *Lane, v link.View)
	Detached(l *Lane, clean bool)
	// Handle takes a frame other than a greeting, symbols or a result.
	Handle(frame framing.Frame) error
	// Symbols takes a run that has begun to arrive. Each call of read waits for the
	// next symbol, and must be made with no lock held.
	Symbols(l *Lane, run *framing.Symbols, read func(symbol []byte) error) error
	// Tick is called until the session has an outcome: after packets have arrived, when
	// Link.TickBy has asked for it, and at least ten times a second. There may be more links
	// than the last time. But for TickBy, they are valid only during the call.
	Tick(now time.Time, links []*Link) error
	// Progress returns how far the transfer is, and the events since the last call.
	Progress() (Progress, []event.Event)
}

// A FeedRole is a Role that can take part in a live feed. If both greetings have
// framing.FeatureFeed, it is given the feed's frames, with the lane and the time of their arrival.
type FeedRole interface {
	HandleFeed(now time.Time, l *Lane, frame framing.Frame) error
}

// Work is a role's work on files. It goes on until it is done or fails, or its
// context ends, and returns Progress.Outcome only if all is stored at this end.
type Work func(ctx context.Context) error

// A Side is the source or the destination of a transfer, and outlasts its sessions.
type Side interface {
	// NewRole is called for each session.
	NewRole(Call) (Role, Work)
	// Restartable returns an error if a stream has been used, so that no further
	// session can succeed.
	Restartable() error
}

// A Call is what a listener knows of a session that is about to begin. A dialler's is zero.
type Call struct {
	// Mirror says that the dialler asks this end to be one of its mirrors.
	Mirror bool
	// Again is that of the dialler's greeting.
	Again bool
	// Sender is the line of the senders file whose key the dialler has proved, if any.
	Sender senders.Sender
	// Memory, at a listener that serves, is where the session borrows what exceeds Config.LeastMemory.
	Memory *memory.Account
	// Evict, at a listener that serves, ends the other sessions that are abandoned and
	// hold one of these top-level names.
	Evict func(roots []string)
}
