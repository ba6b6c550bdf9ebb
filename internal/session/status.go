package session

import (
	"time"

	"github.com/udmtransfer/udm/internal/files/manifest"
	"github.com/udmtransfer/udm/internal/link"
)

// The kinds of Event, with the values of transport.EventKind.
const (
	EventStart    = "start"
	EventProgress = "progress"
	EventLink     = "link"
	EventBlock    = "block"
	EventWarning  = "warning"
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
	Roots                       []string // the top-level names that a receiver has claimed
	Files                       int
	Total, Bytes, ResumedBytes  int64
	SymbolsNeeded, CodedSymbols int64
	Open                        []Block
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

// A Ledger is where a role keeps its progress, and its events until they are taken.
type Ledger struct {
	Progress
	// BlockEvents asks for an event for every block.
	BlockEvents bool
	events      []Event
}

// Start records what both ends have agreed to send.
func (l *Ledger) Start(m *manifest.Manifest) {
	l.Stage, l.Name, l.Files, l.Total = Moving, m.Name(), m.Files(), m.Size()
	l.events = append(l.events, Event{Kind: EventStart, Status: Status{Progress: l.Progress}})
}

// AddBlock records a finished block of file data.
func (l *Ledger) AddBlock(describe func() Block) {
	if l.BlockEvents {
		l.events = append(l.events, Event{Kind: EventBlock, Block: describe()})
	}
}

// Take implements Role.Progress.
func (l *Ledger) Take() (Progress, []Event) {
	events := l.events
	l.events = nil
	return l.Progress, events
}
