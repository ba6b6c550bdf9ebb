package framing

// Plan is one part of the receiver's answer to the manifest. It lists the bytes of the stream that
// the receiver may already have.
type Plan struct {
	Part, Parts int
	// Present bytes are in existing files that may not be replaced, and are all checked against
	// the sender's before any data is sent. Held bytes are checked while data flows.
	Present, Held []Range
	// Spared bytes are neither checked nor sent. Spared and Room need FeatureSavings.
	Spared []Range
	Room   Room
	// Notice is a warning for the users at both ends, in part 0 only. It is cut to MaxMessage.
	Notice string
	// Matched has the held bytes that equal the contents in the manifest. It needs FeatureInline.
	Matched []Range
	// Continued says, in part 0, that the receiver's answers tell which further bytes need not be
	// sent. It needs FeatureSync.
	Continued bool
}

// Room says, in part 0 of a plan, whether the transfer is likely to fit.
type Room struct {
	// Warning says why the transfer may not fit, or is empty. It is cut to MaxMessage.
	Warning string
	// If Limited is set, the receiver can store at most Limit bytes beyond those that the plan
	// lists. Aligned pages of 4096 zeros do not count.
	Limited bool
	Limit   int64
}

func (*Plan) frameType() uint64 { return typePlan }

func (l *Plan) appendFields(b []byte) []byte {
	b = appendRanges(appendRanges(appendNumbers(b, l.Parts, l.Part), l.Present), l.Held)
	if len(l.Spared) == 0 && l.Room == (Room{}) && l.Notice == "" && len(l.Matched) == 0 && !l.Continued {
		return b
	}
	b = appendText(appendRanges(b, l.Spared), clip(l.Room.Warning, MaxMessage))
	if b = appendNumbers(appendFlags(b, l.Room.Limited, l.Continued), l.Room.Limit); l.Notice == "" && len(l.Matched) == 0 {
		return b
	}
	if b = appendText(b, clip(l.Notice, MaxMessage)); len(l.Matched) == 0 {
		return b
	}
	return appendRanges(b, l.Matched)
}

func (l *Plan) parseFields(p *parser) {
	l.Parts = p.int("number of parts", 1, MaxPlanParts)
	l.Part = p.int("part", 0, l.Parts-1)
	l.Present = p.ranges(MaxPlanRanges)
	l.Held = p.ranges(MaxPlanRanges)

	// Older versions skip the remaining fields, so a malformed one is not an error here either.
	more := parser{rest: p.rest}
	spared, room := more.ranges(MaxPlanRanges), Room{Warning: more.text("warning", MaxMessage)}
	more.flags(&room.Limited, &l.Continued)
	room.Limit = more.int64("room", 0, maxNumber)
	if more.err == nil {
		l.Spared, l.Room = spared, room
	}
	if notice := more.text("notice", MaxMessage); more.err == nil {
		l.Notice = notice
	}
	if matched := more.ranges(MaxPlanRanges); more.err == nil {
		l.Matched = matched
	}
}
