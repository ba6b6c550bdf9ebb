package feed

import (
	"encoding/binary"
	"time"

	"github.com/udmtransfer/udm/framing"
)

// fragmentHeader is the most that a fragment's length and flags take.
const fragmentHeader = 2

// A Packer packs records into source symbols. The zero value is ready to use.
type Packer struct {
	open    Source // its Bytes are nil while no symbol is begun
	records int64  // that have ended
}

// Add copies a record of at most MaxRecord bytes, and passes each symbol that it fills to full.
// The time must not be negative.
func (p *Packer) Add(now time.Duration, record []byte, full func(Source)) {
	for flags := flagBegins; ; flags = 0 {
		if p.open.Bytes == nil {
			p.begin(now)
		}
		n := min(len(record), p.room())
		ends := n == len(record)
		if ends {
			flags |= flagEnds
			p.records++
		}
		p.open.Bytes = binary.AppendUvarint(p.open.Bytes, uint64(n<<flagBits|flags))
		p.open.Bytes, record = append(p.open.Bytes, record[:n]...), record[n:]
		if !ends || p.room() <= 0 {
			full(p.Flush())
		}
		if ends {
			return
		}
	}
}

// room is the most bytes of a record that a further fragment of the open symbol can take.
func (p *Packer) room() int { return framing.MaxFeedSymbol - fragmentHeader - len(p.open.Bytes) }

func (p *Packer) begin(now time.Duration) {
	b := make([]byte, headerSize, framing.MaxFeedSymbol)
	b = binary.AppendUvarint(b, uint64(p.open.Record))
	b = binary.AppendUvarint(b, uint64(now.Milliseconds()))
	p.open.Stamp, p.open.Bytes, p.open.fragmentsAt = now.Truncate(time.Millisecond), b, len(b)
}

// Next describes the symbol that comes next, and reports whether it is begun. Its Position and
// Record are always valid, and its Stamp if it is begun.
func (p *Packer) Next() (next Source, begun bool) { return p.open, p.open.Bytes != nil }

// Flush ends the next symbol, which must be begun, and returns it.
func (p *Packer) Flush() Source {
	s := p.open
	binary.BigEndian.PutUint16(s.Bytes[checksumSize:], uint16(len(s.Bytes)-headerSize))
	binary.BigEndian.PutUint64(s.Bytes, checksum(s.Position, s.Bytes))
	p.open = Source{Position: s.Position + 1, Record: p.records}
	return s
}
