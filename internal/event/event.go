// Package event defines what a transfer tells its caller: events, the status of the
// transfer, and the states of its links.
//
// Package transport publishes every type here by an alias. So their fields and methods are
// part of the public API, and must keep working in later releases. Config and Source in
// the comments are the types of that package.
package event

import (
	"iter"
	"time"
)

// Kind tells events apart. Later releases may add kinds.
type Kind string

// The kinds of Event. Package transport documents each.
const (
	Listening   Kind = "listening"
	Start       Kind = "start"
	Progress    Kind = "progress"
	LinkChanged Kind = "link"
	BlockDone   Kind = "block"
	Warning     Kind = "warning"
	LeftOut     Kind = "left_out"
	Partial     Kind = "partial"
	Done        Kind = "done"
	Error       Kind = "error"
	Contact     Kind = "contact"
	File        Kind = "file"
	Change      Kind = "change"
)

// An Event is something that happened. Names and errors in it may hold any
// bytes, chosen by the other end: escape them before showing them.
type Event struct {
	Kind Kind
	// Transfer numbers the transfers of a serving listener from 1. It is 1
	// without Serve, and 0 for events that belong to no transfer.
	Transfer  int
	Status    Status
	Link      LinkStatus
	Block     Block
	Addresses []string
	Err       error
	Path      string
	// Sender and Peer are set at a listener, in the events that concern one caller. Sender is the
	// caller's name in a senders file, if it has one. Peer is the address from which it first called.
	Sender, Peer string
	// Size is that of the file at Path.
	Size int64
	// Change is "new", "changed" or "deleted", and says that of Path.
	Change string
	// Time is when it happened.
	Time time.Time

	series iter.Seq[Event] // see Expand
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
	// ResumedBytes is how much the receiver had already. Only in a very small transfer is it sent anyway.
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
	// LeftOut counts the events of that kind. Files, Total and Bytes do not include those.
	LeftOut int
	// Feed is zero unless the transfer is a live feed.
	Feed Feed
	// DryRun says that either end has asked for a dry run, so that nothing is stored.
	DryRun bool
}

// Feed is the state of a live feed. The receiver measures the counts and the delay, and the
// sender the rates. Each tells the other, so both ends show all of them.
type Feed struct {
	// Latency is the longest that data should take from the sender's input to the receiver's output.
	Latency time.Duration
	// Datagrams says that the feed is made of datagrams. Otherwise it is a stream.
	Datagrams bool
	// OnTime counts the datagrams that came out within Latency. Late ones arrived after that and
	// were dropped, and Lost ones were given up before they arrived, if they ever did. For a
	// stream, each of the sender's reads counts as one; late ones come out all the same, and none
	// is lost. The counts begin again at each Start event.
	OnTime, Late, Lost int64
	// Delay is the recent mean time from input to output.
	Delay time.Duration
	// Overhead is the coded and repeated bytes that were sent so far, as a share of the feed's
	// own: 0.25 is a quarter more. It leaves out the headers of packets.
	Overhead float64
	// Rate is the feed's recent bytes a second. Sustainable is an estimate of the highest
	// Rate that the links could carry in time.
	Rate, Sustainable float64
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
	// Route says which way a link to a relay goes, or last went. It is empty for any other link.
	Route Route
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

// Protocol is what a link runs on. Later releases may add some.
type Protocol string

// The protocols.
const (
	QUIC Protocol = "quic"
	TCP  Protocol = "tcp"
	SSH  Protocol = "ssh" // TLS inside Config.Tunnel
)

// Route is which way a link to a relay goes. Later releases may add some.
type Route string

// The routes.
const (
	Relayed Route = "relay"  // the relay carries its packets
	Direct  Route = "direct" // the relay has only introduced the ends
)
