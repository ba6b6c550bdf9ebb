package assembler

import "github.com/udmtransfer/udm/codec"

// A Block is what has arrived of one block.
type Block struct {
	Number   int64
	K        int
	size     int
	count    int // the sum of the prefixes
	channels []Channel
	early    map[position][]byte
}

type position struct{ channel, index int }

// Decode returns the payload of a whole block, in the decoder's memory.
func (b *Block) Decode(d *codec.Decoder) ([]byte, error) {
	if err := d.Reset(b.K, b.size); err != nil {
		return nil, err
	}
	for _, c := range b.channels {
		for _, symbol := range c.Symbols {
			if err := d.Add(c.Number, symbol); err != nil {
				return nil, err
			}
		}
	}
	return d.Decode()
}

// Prefixes returns how many of the symbols that count came on each link.
func (b *Block) Prefixes() []int {
	var prefixes []int
	for _, c := range b.channels {
		prefixes = append(prefixes, make([]int, max(0, c.Link+1-len(prefixes)))...)
		prefixes[c.Link] += len(c.Symbols)
	}
	return prefixes
}

// A Channel is the prefix of one of a block's channels, and the link that began it.
type Channel struct {
	Number, Link int
	Symbols      [][]byte
}

// Channels returns the symbols that count. They are valid until the block is finished.
func (b *Block) Channels() []Channel { return b.channels }

// Coded returns how many of the symbols that count are on channels 2 and up.
func (b *Block) Coded() int { return b.count - b.prefix(0) - b.prefix(1) }

func (b *Block) whole() bool { return b.count == b.K }

func (b *Block) prefix(number int) int {
	for _, c := range b.channels {
		if c.Number == number {
			return len(c.Symbols)
		}
	}
	return 0
}

func (b *Block) channel(number, link int) *Channel {
	for i := range b.channels {
		if b.channels[i].Number == number {
			return &b.channels[i]
		}
	}
	b.channels = append(b.channels, Channel{Number: number, Link: link})
	return &b.channels[len(b.channels)-1]
}
