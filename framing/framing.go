// Package framing turns the messages of the udm protocol into bytes and back.
// It opens no sockets. docs/internals/protocol.md specifies the format.
package framing

import (
	"encoding/binary"
	"errors"
)

// ALPN names this version of the protocol in the TLS handshake.
const ALPN = "udm/1"

// Limits of this version of the protocol.
const (
	MaxK          = 4096      // symbols in a block
	MinSymbolSize = 64        // bytes, as stated in a Hello
	MaxSymbolSize = 64 << 10  // bytes, as stated in a Hello
	SymbolSlack   = 64        // how far a symbol may exceed the stated size
	MaxBlockBytes = 16 << 20  // K times the symbol size
	MaxWindow     = 64 << 20  // bytes of unfinished blocks
	MaxSpan       = 8192      // block numbers in use, from the oldest unfinished one
	MaxLinks      = 64        // links in a transfer
	MaxLanes      = 128       // lanes on a link
	MaxName       = 255       // bytes in a link's name
	MaxMessage    = 1000      // bytes in the message of a Result
	MaxPlanParts  = 1024      // Plan frames in a plan
	MaxPlanRanges = 2048      // ranges in one list of a Plan frame
	MaxOmissions  = 100_000   // in the list of one end
	maxChannels   = 257       // the size of the field, plus one
	maxControl    = 256 << 10 // bytes in any frame but Symbols
	maxSymbols    = 1 << 20   // bytes in a Symbols frame
	maxClock      = 1 << 52   // microseconds, which fit in 63 bits as nanoseconds
	maxNumber     = 1 << 62   // any other integer, so that sums cannot overflow
)

// FeatureWideWindow is a bit of Hello.Features. When the greetings of both ends have it, the
// window is WideWindow bytes, whatever the sender's Hello.Window says.
const (
	FeatureWideWindow = 1 << 0
	WideWindow        = 256 << 20
)

// Further bits of Hello.Features.
const (
	// FeatureLateLinks lets Hello.Links rise during a transfer.
	FeatureLateLinks = 1 << 1
	// FeatureQueue says that a dialler which is told to wait its turn pauses before it dials again.
	FeatureQueue = 1 << 2
	// FeatureOmissions allows Omissions frames, and results with ResultPartial.
	FeatureOmissions = 1 << 3
	// FeatureSavings allows blocks that stand for holes in sparse files, and the fields Spared and
	// Room of a Plan.
	FeatureSavings = 1 << 4
	// FeatureMirror, from a dialling receiver, asks the sender to act as one of several mirrors.
	// From the sender, it agrees to that. It allows Orders frames.
	FeatureMirror = 1 << 5
	// FeatureCustody, from a sender, says that the sender will delete its files. From a receiver,
	// it promises that success means a durable copy of each file that is the receiver's own.
	FeatureCustody = 1 << 6
	// FeatureMoving adds three promises to a receiver's FeatureCustody. The receiver does not
	// count a file as its copy if a sender has marked that file for deletion. It can keep both of
	// two files that have the same name. And it warns before it replaces a file.
	FeatureMoving = 1 << 7
	// FeatureFeed, from a sender, says that it sends a live feed. From a receiver, it says that
	// it can take one. It allows the frames FeedSymbol, FeedPulse and FeedReport.
	FeatureFeed = 1 << 8
	// FeatureInline, from a receiver, says that it takes the contents of small files from the
	// manifest. Other receivers skip them, so a sender may put them there before it is greeted.
	FeatureInline = 1 << 9
	// FeatureSparsePulses lets pulses be further apart on a slow link.
	FeatureSparsePulses = 1 << 10
	// FeatureReuse lets a lane's connection carry another transfer after this one has succeeded.
	FeatureReuse = 1 << 11
	// FeatureIdle, from a dialler, says that the call has no transfer. From the listener, it agrees to that.
	FeatureIdle = 1 << 12
	// FeatureAppend, from a receiver, says that it understands the manifest of growing files.
	FeatureAppend = 1 << 13
	// FeatureWait, from a dialler, says that it understands Wait frames, and that Hello.Stream is valid.
	FeatureWait = 1 << 14
	// FeatureSync lets the receiver say which files it has already, and rebuild others from its old
	// bytes. It allows Answers frames, Plan.Continued, and the flags of a Hello from DryRun on.
	FeatureSync = 1 << 15
)

// ErrMalformed is matched by every error about the bytes of a frame, as
// opposed to errors of the stream that carries them.
var ErrMalformed = errors.New("malformed frame")

const (
	typeHello = iota + 1
	typeSymbols
	typeReport
	typePlan
	typePulse
	typeResult
	typeOmissions
	typeReceipt
	typeClosing
	typeOrders
	typeFeedSymbol
	typeFeedPulse
	typeFeedReport
	typeWait
	typeQuery
	typeAnswers
)

// A Frame is one of *Hello, *Symbols, *Report, *Plan, *Pulse, *Result, *Omissions,
// *Receipt, *Closing, *Orders, *FeedSymbol, *FeedPulse, *FeedReport, *Wait, *Query and *Answers.
type Frame interface {
	frameType() uint64
	appendFields(b []byte) []byte
	parseFields(p *parser)
}

// Append appends the encoding of f to b. After a *Symbols frame the caller
// appends the Count symbols themselves.
func Append(b []byte, f Frame) []byte {
	start := len(b)
	b = f.appendFields(b)
	fields := len(b) - start
	length := fields
	if s, ok := f.(*Symbols); ok {
		length += s.Count * s.Size
	}
	var room [2 * binary.MaxVarintLen64]byte
	head := binary.AppendUvarint(binary.AppendUvarint(room[:0], f.frameType()), uint64(length))
	b = append(b, head...)
	copy(b[start+len(head):], b[start:start+fields])
	copy(b[start:], head)
	return b
}
