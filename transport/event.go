package transport

import "github.com/udmtransfer/udm/internal/event"

// An Event is something that happened. Its Kind says which of its fields are set: Status,
// Link, Block, Addresses, Err, Path, Size or Change. Names and errors in it may hold any bytes, chosen
// by the other end, so escape them before showing them. [event.Event] describes each field.
type Event = event.Event

// EventKind tells events apart. Later releases may add kinds.
type EventKind = event.Kind

// The kinds of Event.
const (
	// EventListening gives the bound Addresses, once. With Config.Relays, it waits a few seconds for them to answer.
	EventListening = event.Listening
	// EventStart says that both ends agree on what is sent. It comes again if
	// the other end restarts and the transfer resumes.
	EventStart = event.Start
	// EventProgress comes ten times a second after EventStart.
	EventProgress = event.Progress
	// EventLink says that the state, protocol or route of Link changed, or that
	// Config.AllInterfaces has found it. It may precede EventStart.
	EventLink = event.LinkChanged
	// EventBlock describes a finished Block. It has no Status.
	EventBlock = event.BlockDone
	// EventWarning gives in Err something that did not stop the work, such as
	// a skipped file or a caller with the wrong key. It has no Status.
	EventWarning = event.Warning
	// EventLeftOut gives the Path of a file, symlink or whole folder that is left out
	// under Source.KeepGoing, and in Err why. It has no Status, and may precede EventStart.
	EventLeftOut = event.LeftOut
	// EventFile gives the Path and Size of a regular file that a receiver has stored under its
	// final name, unless that file was there already. The Path is slash-separated, and starts in
	// Destination.Path if that is a folder. It has no Status, and precedes the transfer's end.
	EventFile = event.File
	// EventChange gives, under Config.Changes or Config.DryRun, a Path in the receiving folder, and in
	// Change whether that is "new", "changed" or "deleted". It has no Status, and precedes the transfer's end.
	EventChange = event.Change
	// EventPartial takes the place of EventDone if anything was left out: the receiver
	// has verified and stored the rest. The transfer's error follows.
	EventPartial = event.Partial
	// EventDone says that the receiver has verified and stored everything.
	EventDone = event.Done
	// EventError gives in Err why one of the transfers of a Config.Serve
	// listener failed. Without Serve, the error is returned instead.
	EventError = event.Error
	// EventContact says that a Config.Serve listener has just heard from a caller, whether or not
	// that caller has anything to send. It is repeated every few seconds, and has no Status.
	EventContact = event.Contact
)

// Status is the state of a transfer as one end sees it. Bytes of Total have been verified,
// of which ResumedBytes were there already, and Links has each link's figures.
// [event.Status] describes each field.
type Status = event.Status

// FeedStatus is the part of a Status that describes a live feed: how much of it was OnTime, Late
// or Lost, its Delay, and the rate that is Sustainable. [event.Feed] describes each field.
type FeedStatus = event.Feed

// LinkStatus is the Name, State, Rate and other figures of one link. [event.LinkStatus]
// describes each field.
type LinkStatus = event.LinkStatus

// Block is the make-up of one block of file data: its Number, the K symbols that it needs,
// and the Prefixes that the links carried. [event.Block] describes each field.
type Block = event.Block

// LinkState is the health of a link. Later releases may add states.
type LinkState = event.LinkState

// The states of a link.
const (
	LinkConnecting = event.LinkConnecting // has not answered yet
	LinkUp         = event.LinkUp
	LinkStalled    = event.LinkStalled // went quiet; the others cover for it
	LinkDown       = event.LinkDown    // failed, and is being dialled again
	LinkStandby    = event.LinkStandby // a backup link that is not needed
	LinkCapped     = event.LinkCapped  // has used up its cap
	LinkDropped    = event.LinkDropped // leads to a mirror that is no longer used
)

// Protocol is what a link runs on. Later releases may add some.
type Protocol = event.Protocol

// The protocols.
const (
	ProtocolQUIC = event.QUIC
	ProtocolTCP  = event.TCP
	ProtocolSSH  = event.SSH // Config.Tunnel
)

// Route is which way a link to a relay goes. Later releases may add some.
type Route = event.Route

// The routes.
const (
	RouteRelay  = event.Relayed // the relay carries its packets
	RouteDirect = event.Direct  // the relay has only introduced the ends
)
