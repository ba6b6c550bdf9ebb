package session

import (
	"github.com/udmtransfer/udm/internal/event"
	"github.com/udmtransfer/udm/internal/omission"
)

// Progress is how far a role has come.
type Progress struct {
	// Status lacks Elapsed and Links, which the session adds. At a receiver, its Names
	// are claimed against other transfers.
	event.Status
	Stage Stage
	// Partial says that both ends can leave things out, and that the sender wants that.
	Partial bool
	// Mirror says that other senders feed the receiver too, so it may succeed at any stage.
	Mirror bool
	// Inline says that a sender's manifest has the files' contents, and that the receiver is not
	// known to skip them. That receiver may succeed at any stage.
	Inline bool
	// Stream says that a sender has read a stream to its end, so that Total no longer shows it.
	Stream bool
	// Draining says that the role can go on for now without any further symbol: a sender
	// has none waiting for a link, or a receiver is still storing blocks. The transfer
	// does not end meanwhile just because every link is capped.
	Draining bool

	idle          bool // the session is an idle call, so there is nothing to send
	firstOmission omission.Omission
}

// allSent reports whether a sender has let go of all that the receiver needs to succeed.
func (p Progress) allSent() bool { return p.Stage == Sent || p.Inline || p.idle }

// A Stage is how far a role has come.
type Stage uint8

// The stages, in order.
const (
	Offering   Stage = iota // the ends have yet to agree on what is sent
	Moving                  // blocks of data cross
	Sent                    // a sender has sent the last block, so success may be claimed
	Committing              // a receiver needs no link for the rest, so nothing times out
)
