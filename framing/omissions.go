package framing

// Omissions carries a part of one end's list of what the transfer leaves out, and
// says how much of the other end's list has arrived. It needs FeatureOmissions.
type Omissions struct {
	Heard int // how many of the other end's omissions this end has received
	First int // the index of Items[0] in this end's list
	Items []Omission
}

// An Omission is a file, a symlink or a whole folder that is left out.
type Omission struct {
	Entry int   // its index in the manifest, or -1 if it is not listed there
	Code  uint8 // as in a Result
	// Path is cut to 4096 bytes, and Message to MaxMessage.
	Path, Message string
}

const maxOmittedPath = 4096

func (*Omissions) frameType() uint64 { return typeOmissions }

func (o *Omissions) appendFields(b []byte) []byte {
	b = appendNumbers(b, o.Heard, o.First, len(o.Items))
	for _, item := range o.Items {
		b = appendNumbers(b, item.Entry+1, int(item.Code))
		b = appendText(appendText(b, clip(item.Path, maxOmittedPath)), clip(item.Message, MaxMessage))
	}
	return b
}

func (o *Omissions) parseFields(p *parser) {
	o.Heard = p.int("number of omissions heard", 0, MaxOmissions)
	o.First = p.int("first omission", 0, MaxOmissions)
	for range p.count("number of omissions", MaxOmissions-o.First) {
		o.Items = append(o.Items, Omission{
			Entry: p.int("entry", 0, 1<<30) - 1, Code: uint8(p.int("omission's code", 1, 255)),
			Path: p.text("path", maxOmittedPath), Message: p.text("message", MaxMessage),
		})
	}
}
