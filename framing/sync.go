package framing

// Query asks the receiver what it remembers of a long list of files, before the sender offers that
// list. A receiver without FeatureSync skips it.
type Query struct {
	// Source is the same for all transfers of the same files, and Digest is the hash of their list now.
	Source [16]byte
	Digest [32]byte
}

func (*Query) frameType() uint64 { return typeQuery }

func (q *Query) appendFields(b []byte) []byte {
	return append(append(b, q.Source[:]...), q.Digest[:]...)
}

func (q *Query) parseFields(p *parser) {
	copy(q.Source[:], p.bytes("source's identifier", len(q.Source)))
	copy(q.Digest[:], p.bytes("digest of the list", len(q.Digest)))
}

// Answers carries the Bytes at an Offset of the receiver's stream of answers. From the sender it has
// no Bytes, and the Offset says how many have arrived. It needs FeatureSync.
type Answers struct {
	Offset int64
	Bytes  []byte
}

func (*Answers) frameType() uint64 { return typeAnswers }

func (a *Answers) appendFields(b []byte) []byte {
	return append(appendNumbers(appendNumbers(b, a.Offset), len(a.Bytes)), a.Bytes...)
}

func (a *Answers) parseFields(p *parser) {
	a.Offset = p.int64("offset of the answers", 0, maxNumber)
	if length := p.count("length of the answers", maxControl); length > 0 {
		a.Bytes = p.bytes("part of the answers", length)
	}
}
