package session

import (
	"time"

	"github.com/udmtransfer/udm/internal/link"
	"github.com/udmtransfer/udm/internal/omission"
)

// The kinds of Event, with the values of transport.EventKind.
const (
	EventStart    = "start"
	EventProgress = "progress"
	EventLink     = "link"
	EventBlock    = "block"
	EventWarning  = "warning"
	EventLeftOut  = "left_out"
	EventPartial  = "partial"
	EventDone     = "done"
	EventError    = "error"
)

// An Event is something that happened in a session. Event, Status, Progress and
// Block have the fields of their counterparts in package transport.
type Event struct {
	Kind     string
	Transfer int
	Status   Status
	Link     link.Status
	Block    Block
	Path     string
	Err      error
}

// Status is the state of a transfer.
type Status struct {
	Progress
	Elapsed time.Duration
	Links   []link.Status
}

// Progress is a role's part of the Status.
type Progress struct {
	Stage                       Stage
	Name                        string
	Names                       []string // a receiver has claimed them
	Files, LeftOut              int
	Total, Bytes, ResumedBytes  int64
	SymbolsNeeded, CodedSymbols int64
	Open                        []Block
	// Partial says that both ends can leave things out, and that the sender wants that.
	Partial bool
	// Mirror says that other senders feed the receiver too, so it may succeed at any stage.
	Mirror bool

	firstOmission omission.Omission
}

// Block is the make-up of one block of file data.
type Block struct {
	Number   int64
	K        int
	Prefixes []int
}

// A Stage is how far a role has come.
type Stage uint8

// The stages, in order.
const (
	Offering   Stage = iota // the ends have yet to agree on what is sent
	Moving                  // blocks of data cross
	Sent                    // a sender has sent the last block, so success may be claimed
	Committing              // a receiver needs no link for the rest, so nothing times out
)
