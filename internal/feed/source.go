package feed

import (
	"encoding/binary"
	"time"

	"github.com/udmtransfer/udm/framing"
	"github.com/udmtransfer/udm/internal/block"
	"github.com/udmtransfer/udm/internal/support/fault"
)

// A source symbol is a checksum, the length of the body, and the body. The body is the first
// fragment's record number, the stamp in milliseconds, and fragments. Each fragment is its length
// and two flags in one integer, and its bytes.
const (
	checksumSize = 8
	headerSize   = checksumSize + 2

	flagEnds, flagBegins, flagBits = 1, 2, 2

	// These leave room for sums with the other numbers and times of a feed.
	maxRecordNumber, maxStamp = 1 << 61, 1 << 42
)

var (
	errDamaged   = fault.Integrity.Errorf("a symbol of the feed failed verification")
	errMalformed = fault.Protocol.Errorf("a symbol of the feed is malformed")
)

// A Source is a source symbol.
type Source struct {
	Position int64
	// Stamp is when the symbol's first byte entered the sender, by the sender's clock.
	Stamp time.Duration
	// Record is the number of the record that the first fragment belongs to.
	Record int64
	// Bytes is the symbol, with no padding. It never changes.
	Bytes []byte

	fragmentsAt int // in Bytes
}

// A Fragment is the part of a record that lies in one symbol.
type Fragment struct {
	Record       int64
	Begins, Ends bool
	Bytes        []byte
}

// checksum covers the position too, so that a symbol is valid only in its own place.
func checksum(position int64, symbol []byte) uint64 {
	hash := block.Hash(symbol[checksumSize:])
	return binary.BigEndian.Uint64(hash[:]) ^ uint64(position)
}

// Open verifies a source symbol, which may be followed by padding. The Source shares its memory.
func Open(position int64, symbol []byte) (Source, error) {
	if len(symbol) < headerSize {
		return Source{}, errDamaged
	}
	size := headerSize + int(binary.BigEndian.Uint16(symbol[checksumSize:]))
	if size > len(symbol) || checksum(position, symbol[:size]) != binary.BigEndian.Uint64(symbol) {
		return Source{}, errDamaged
	}
	record, rest, okRecord := cutNumber(symbol[headerSize:size], maxRecordNumber)
	stamp, rest, okStamp := cutNumber(rest, maxStamp)
	if !okRecord || !okStamp || !validFragments(rest) {
		return Source{}, errMalformed
	}
	return Source{
		Position: position, Stamp: time.Duration(stamp) * time.Millisecond, Record: record,
		Bytes: symbol[:size], fragmentsAt: size - len(rest),
	}, nil
}

// validFragments reports whether b is one or more fragments, of which only the first may continue
// a record, and only the last may leave one unfinished.
func validFragments(b []byte) bool {
	f, rest, ok := cutFragment(b)
	for ok && len(rest) > 0 {
		ended := f.Ends
		f, rest, ok = cutFragment(rest)
		ok = ok && ended && f.Begins
	}
	return ok
}

// Fragments yields the symbol's fragments in order. They share its memory.
func (s *Source) Fragments(yield func(Fragment) bool) {
	for record, rest := s.Record, s.Bytes[s.fragmentsAt:]; len(rest) > 0; record++ {
		var f Fragment
		f, rest, _ = cutFragment(rest)
		f.Record = record
		if !yield(f) {
			return
		}
	}
}

func cutFragment(b []byte) (f Fragment, rest []byte, ok bool) {
	head, rest, ok := cutNumber(b, framing.MaxFeedSymbol<<flagBits)
	n := int(head >> flagBits)
	if !ok || n > len(rest) {
		return f, nil, false
	}
	return Fragment{Begins: head&flagBegins != 0, Ends: head&flagEnds != 0, Bytes: rest[:n:n]}, rest[n:], true
}

func cutNumber(b []byte, limit uint64) (n int64, rest []byte, ok bool) {
	number, size := binary.Uvarint(b)
	if size <= 0 || number > limit {
		return 0, nil, false
	}
	return int64(number), b[size:], true
}
