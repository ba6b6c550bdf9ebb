package framing

// Symbols announces Count consecutive symbols of one channel, starting at Index. The symbols
// themselves follow, and have Size bytes each.
type Symbols struct {
	Block   int64
	K, Size int // the same in every frame of a block
	Channel int
	Index   int
	Count   int
}

func (*Symbols) frameType() uint64 { return typeSymbols }

func (s *Symbols) appendFields(b []byte) []byte {
	return appendNumbers(appendNumbers(b, s.Block), s.K, s.Size, s.Channel, s.Index, s.Count)
}

func (s *Symbols) parseFields(p *parser) {
	s.Block = p.int64("block number", 0, maxNumber)
	s.K = p.int("number of symbols in a block", 1, MaxK)
	s.Size = p.int("symbol size", 1, MaxSymbolSize+SymbolSlack)
	s.Channel = p.int("channel", 0, maxChannels-1)
	s.Index = p.int("symbol index", 0, s.K-1)
	s.Count = p.int("number of symbols", 1, s.K-s.Index)
}

// Pulse is the sender's heartbeat on a link. It also carries the sender's view of that link.
type Pulse struct {
	Sequence int64 // rises with each pulse on the link
	Lanes    int   // how many lanes the dialler should keep open
	Loss     int   // packets lost in ten thousand
	Capped   bool  // the link has used up its cap
	Idle     bool  // the link could carry more than there is to send
}

func (*Pulse) frameType() uint64 { return typePulse }

func (u *Pulse) appendFields(b []byte) []byte {
	return appendFlags(appendNumbers(appendNumbers(b, u.Sequence), u.Lanes, u.Loss), u.Capped, u.Idle)
}

func (u *Pulse) parseFields(p *parser) {
	u.Sequence = p.int64("sequence number", 0, maxNumber)
	u.Lanes = p.int("number of lanes", 1, MaxLanes)
	u.Loss = p.int("loss", 0, 10000)
	p.flags(&u.Capped, &u.Idle)
}

// Result ends a transfer. Code 0 says that everything is verified and stored; only a receiver may
// be the first to send it. A Message longer than MaxMessage is cut.
type Result struct {
	Code    uint8
	Message string
}

// ResultPartial is a flag in the Code of a Result. It says that some files were left out, and that
// everything else is verified and stored. The rest of the Code is that of the first omission. It
// needs FeatureOmissions.
const ResultPartial = 0x80

func (*Result) frameType() uint64 { return typeResult }

func (r *Result) appendFields(b []byte) []byte {
	return appendText(appendNumbers(b, int(r.Code)), clip(r.Message, MaxMessage))
}

func (r *Result) parseFields(p *parser) {
	r.Code = uint8(p.int("result code", 0, 255))
	r.Message = p.text("message", MaxMessage)
}
