package framing

// Wait is sent by a full server, in place of its greeting, on a lane that it holds open until the
// caller's turn has come.
type Wait struct {
	// Ahead is the number of callers that have waited longer.
	Ahead int
}

func (*Wait) frameType() uint64 { return typeWait }

func (w *Wait) appendFields(b []byte) []byte { return appendNumbers(b, w.Ahead) }

func (w *Wait) parseFields(p *parser) { w.Ahead = p.int("number of callers ahead", 0, 1<<16-1) }
