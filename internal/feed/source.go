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
	// fragmentHeader is the most that a fragment's length and flags take.
	fragmentHeader = 2

	flagEnds, flagBegins, flagBits = 1, 2, 2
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

	fragments []byte // the end of Bytes; set only by Open
}

// A Packer packs records into source symbols. The zero value is ready to use.
type Packer struct {
	open    Source // its Bytes are nil while no symbol is begun
	records int64
}

// Add takes a record, and passes each symbol that it fills to full.
func (p *Packer) Add(now time.Duration, record []byte, full func(Source)) {
	for flags := flagBegins; flags&flagEnds == 0; flags &^= flagBegins {
		if p.open.Bytes == nil {
			p.begin(now)
		}
		n := min(len(record), p.room())
		if n == len(record) {
			flags |= flagEnds
			p.records++
		}
		p.open.Bytes = append(binary.AppendUvarint(p.open.Bytes, uint64(n<<flagBits|flags)), record[:n]...)
		if record = record[n:]; p.room() <= 0 || len(record) > 0 {
			full(p.Flush())
		}
	}
}

func (p *Packer) room() int { return framing.MaxFeedSymbol - fragmentHeader - len(p.open.Bytes) }

func (p *Packer) begin(now time.Duration) {
	p.open.Stamp, p.open.Record = now.Truncate(time.Millisecond), p.records
	b := binary.AppendUvarint(make([]byte, headerSize, framing.MaxFeedSymbol), uint64(p.records))
	p.open.Bytes = binary.AppendUvarint(b, uint64(now.Milliseconds()))
}

// Next describes the symbol that comes next, and reports whether it is begun. If it is not, only
// its Position and Record are valid.
func (p *Packer) Next() (next Source, begun bool) { return p.open, p.open.Bytes != nil }

// Flush ends the symbol that is begun, and returns it.
func (p *Packer) Flush() Source {
	s := p.open
	binary.BigEndian.PutUint16(s.Bytes[checksumSize:], uint16(len(s.Bytes)-headerSize))
	sum := checksum(s.Position, s.Bytes)
	copy(s.Bytes, sum[:])
	p.open = Source{Position: s.Position + 1, Record: p.records}
	return s
}

// checksum covers the position too, so that a symbol is valid only in its own place.
func checksum(position int64, symbol []byte) (sum [checksumSize]byte) {
	hash := block.Hash(symbol[checksumSize:])
	binary.BigEndian.PutUint64(sum[:], binary.BigEndian.Uint64(hash[:])^uint64(position))
	return sum
}

// Open verifies a source symbol, which may be followed by padding. The Source shares its memory.
func Open(position int64, symbol []byte) (Source, error) {
	if len(symbol) < headerSize {
		return Source{}, errDamaged
	}
	size := headerSize + int(binary.BigEndian.Uint16(symbol[checksumSize:]))
	if size > len(symbol) || checksum(position, symbol[:size]) != [checksumSize]byte(symbol) {
		return Source{}, errDamaged
	}
	const maxRecordNumber, maxStamp = 1 << 61, 1 << 42
	record, rest, okRecord := cutNumber(symbol[headerSize:size], maxRecordNumber)
	stamp, rest, okStamp := cutNumber(rest, maxStamp)
	s := Source{Position: position, Stamp: time.Duration(stamp) * time.Millisecond, Record: record, Bytes: symbol[:size], fragments: rest}
	ok := okRecord && okStamp
	for ok && len(rest) > 0 {
		_, rest, ok = cutFragment(rest)
	}
	if !ok {
		return Source{}, fault.Protocol.Errorf("a symbol of the feed is malformed")
	}
	return s, nil
}

var errDamaged = fault.Integrity.Errorf("a symbol of the feed failed verification")

// A Fragment is the part of a record that lies in one symbol.
type Fragment struct {
	Record       int64
	Begins, Ends bool
	Bytes        []byte
}

// Fragments yields those of a Source that Open has returned.
func (s *Source) Fragments(yield func(Fragment) bool) {
	for record, rest := s.Record, s.fragments; len(rest) > 0; record++ {
		var f Fragment
		f, rest, _ = cutFragment(rest)
		if f.Record = record; !yield(f) {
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
