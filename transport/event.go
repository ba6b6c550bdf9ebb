package transport

import "time"

// EventKind tells events apart. Later releases may add kinds.
type EventKind string

// The kinds of Event.
const (
	// EventListening gives the bound Addresses, once.
	EventListening EventKind = "listening"
	// EventStart says that both ends agree on what is sent. It comes again if
	// the other end restarts and the transfer resumes.
	EventStart EventKind = "start"
	// EventProgress comes ten times a second after EventStart.
	EventProgress EventKind = "progress"
	// EventLink says that the state or protocol of Link changed, or that
	// Config.AllInterfaces has found it. It may precede EventStart.
	EventLink EventKind = "link"
	// EventBlock describes a finished Block. It has no Status.
	EventBlock EventKind = "block"
	// EventWarning gives in Err something that did not stop the work, such as
	// a skipped file or a caller with the wrong key. It has no Status.
	EventWarning EventKind = "warning"
	// EventLeftOut gives the Path of a file, symlink or whole folder that is left out
	// under Source.KeepGoing, and in Err why. It has no Status, and may precede EventStart.
	EventLeftOut EventKind = "left_out"
	// EventPartial takes the place of EventDone if anything was left out: the receiver
	// has verified and stored the rest. The transfer's error follows.
	EventPartial EventKind = "partial"
	// EventDone says that the receiver has verified and stored everything.
	EventDone EventKind = "done"
	// EventError gives in Err why one of the transfers of a Config.Serve
	// listener failed. Without Serve, the error is returned instead.
	EventError EventKind = "error"
)

// An Event is something that happened. Names and errors in it may hold any
// bytes, chosen by the other end: escape them before showing them.
type Event struct {
	Kind EventKind
	// Transfer numbers the transfers of a serving listener from 1. It is 1
	// without Serve, and 0 for events that belong to no transfer.
	Transfer  int
	Status    Status
	Link      LinkStatus
	Block     Block
	Addresses []string
	Err       error
	Path      string
}

// Status is the state of a transfer as one end sees it.
type Status struct {
	// Name is the first top-level name sent; Files counts regular files.
	Name  string
	Files int
	// Total is the size in bytes, or -1 for a stream that has not ended.
	Total int64
	// Bytes is how much the receiver has verified, ResumedBytes included.
	Bytes int64
	// ResumedBytes is how much the receiver had already, and was not sent.
	ResumedBytes int64
	// Elapsed counts from the first dial, or from a listener's first contact.
	Elapsed time.Duration
	// SymbolsNeeded is the sum of K over the finished blocks.
	SymbolsNeeded int64
	// CodedSymbols counts the symbols on channels 2 and up that were sent, or,
	// at a receiver, that took part in decoding.
	CodedSymbols int64
	// Links is in the dialler's order. A listener lists the links it has heard.
	Links []LinkStatus
	// Open holds, at a receiver with Config.BlockEvents, the oldest unfinished
	// blocks, at most 16.
	Open []Block
	// Names holds all top-level names. Events share it, so it must not be changed.
	Names []string
	// LeftOut counts each EventLeftOut. Files, Total and Bytes do not include those.
	LeftOut int
}

// LinkState is the health of a link. Later releases may add states.
type LinkState string

// The states of a link.
const (
	LinkConnecting LinkState = "connecting" // has not answered yet
	LinkUp         LinkState = "up"
	LinkStalled    LinkState = "stalled" // went quiet; the others cover for it
	LinkDown       LinkState = "down"    // failed, and is being dialled again
	LinkStandby    LinkState = "standby" // a backup link that is not needed
	LinkCapped     LinkState = "capped"  // has used up its cap
	LinkDropped    LinkState = "dropped" // leads to a mirror that is no longer used
)

// LinkStatus is the state of one link.
type LinkStatus struct {
	// Index is the link's place in the dialler's Config.Links or Config.Mirrors or, with
	// Config.AllInterfaces, in the order that links were found. A tunnel follows the first ones.
	Index int
	Name  string
	State LinkState
	// Reason says why a link is down or still connecting, if that is known, and
	// Remedy what is likely to mend that.
	Reason, Remedy string
	// Symbols and Bytes count the symbols sent or received on the link.
	Symbols, Bytes int64
	// WireBytes counts IP packets in both directions, retransmissions included.
	WireBytes int64
	// Rate is the recent growth of Bytes, a second.
	Rate float64
	RTT  time.Duration
	// Loss is the recent share of the sender's packets that were lost, 0 to 1.
	Loss float64
	// Lanes is the number of connections on the link.
	Lanes int
	// Protocol is that of its lanes, or of its last ones. It is empty before the first.
	Protocol Protocol
}

// Block is the make-up of one block of file data.
type Block struct {
	// Number rises with the order of sending, and has gaps.
	Number int64
	// K is how many symbols the block needs. A short or compressed block has
	// fewer than Source.BlockSymbols.
	K int
	// Prefixes is indexed by LinkStatus.Index, and may be shorter than the list
	// of links. At a receiver it holds the prefix that each link delivered, and
	// sums to K once the block is finished. At a sender it holds what was sent.
	Prefixes []int
}
