package manifest

import "encoding/binary"

// A Growth marks a file that is only ever appended to. Its entry stands for the bytes from Offset
// on, and the entry's Size counts only those.
type Growth struct {
	// Offset is how many bytes the receiver is believed to have.
	Offset int64
	// Sample is the filechange.SampleOf the file's first SampledLength bytes.
	Sample [16]byte
	// FormerName, unless it is empty, is another name in the same folder under which the
	// receiver may have the file, as it has a log that was rotated since.
	FormerName string
	// Rotated says that nobody expects a file with the entry's own name to grow. So only a copy
	// under FormerName may be extended.
	Rotated bool
}

// headLength is how much is sampled of a file that is offered from its start.
const headLength = 4096

// SampledLength returns the length that Sample is of, for an entry of this size.
func (g Growth) SampledLength(size int64) int64 {
	if g.Offset > 0 {
		return g.Offset
	}
	return min(size, headLength)
}

func (g Growth) encode() []byte {
	head := uint64(g.Offset) << 1
	if g.Rotated {
		head |= 1
	}
	return append(append(binary.AppendUvarint(nil, head), g.Sample[:]...), g.FormerName...)
}

// Growth returns the Entry.Growth of entry i, and whether it has one.
func (m *Manifest) Growth(i int) (g Growth, grows bool) {
	g, grows = m.growth[i]
	return g, grows
}

// HasGrowth reports whether any entry is a growing file.
func (m *Manifest) HasGrowth() bool { return len(m.growth) > 0 }

// addGrowth makes the last entry a growing file, unless field is nil. Skipping this field would
// take the end of a file for all of it, so a senseless one is an error.
func (p *parser) addGrowth(field []byte) error {
	if field == nil || p.m.version < growthVersion {
		return nil
	}
	value := parser{rest: field}
	head := value.uvarint()
	g := Growth{Offset: int64(head >> 1), Rotated: head&1 != 0}
	g.FormerName = string(value.rest[copy(g.Sample[:], value.rest):])
	if len(value.rest) < len(g.Sample) || g.Offset > MaxSize || p.m.size < 0 || g.FormerName != "" && !IsName(g.FormerName) || len(g.FormerName) > MaxName {
		return p.malformed()
	}
	if p.m.growth == nil {
		p.m.growth = make(map[int]Growth)
	}
	p.m.growth[len(p.m.nodes)-1] = g
	return nil
}
