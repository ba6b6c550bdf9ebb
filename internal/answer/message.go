// Package answer carries what a receiver has to tell its sender beyond reports and the plan. The
// messages (message.go) form one stream of bytes, which crosses whichever lane works (stream.go).
package answer

import (
	"bytes"

	"github.com/udmtransfer/udm/framing"
	"github.com/udmtransfer/udm/internal/change"
	"github.com/udmtransfer/udm/internal/delta"
	"github.com/udmtransfer/udm/internal/support/extent"
	"github.com/udmtransfer/udm/internal/support/varint"
)

// A Message is one of *List, *Round, Changes and Warning.
type Message interface {
	kind() int
	appendBody(b []byte) []byte
}

const (
	kindList = iota + 1
	kindRound
	kindChanges
	kindWarning
)

// A List answers a framing.Query: it describes the list of files that the receiver remembers.
type List struct {
	// Same says that this is the sender's list. If not, Signature has no hashes unless there is one.
	Same      bool
	Signature delta.Signature
}

func (*List) kind() int { return kindList }

func (l *List) appendBody(b []byte) []byte {
	if l.Same {
		return append(b, 1)
	}
	if b = append(b, 0); len(l.Signature.Hashes) > 0 {
		b = l.Signature.Append(b)
	}
	for _, hash := range l.Signature.Hashes {
		b = append(b, hash[:]...)
	}
	return b
}

func parseList(r *varint.Reader) *List {
	l := &List{Same: r.Number(1) == 1}
	if len(r.Rest) > 0 {
		l.Signature.Chunker = delta.ReadChunker(r)
	}
	for len(r.Rest) > 0 {
		var hash delta.Hash
		copy(hash[:], r.Bytes(len(hash)))
		l.Signature.Hashes = append(l.Signature.Hashes, hash)
	}
	return l
}

// A Round is one step of the search for old bytes. The first one continues the plan.
type Round struct {
	delta.Round
	// Unchanged has, in the first Round, the entries of the manifest that the receiver is known to have.
	Unchanged extent.Set
}

func (*Round) kind() int { return kindRound }

func (r *Round) appendBody(b []byte) []byte {
	b = varint.AppendSet(varint.AppendSet(varint.AppendSet(b, r.Unchanged), r.Found), r.Sought)
	if len(r.Sought) > 0 {
		b = r.Chunker.Append(b)
	}
	return b
}

func parseRound(r *varint.Reader) *Round {
	round := &Round{Unchanged: r.Set()}
	if round.Found, round.Sought = r.Set(), r.Set(); len(round.Sought) > 0 {
		round.Chunker = delta.ReadChunker(r)
	}
	return round
}

// Changes is a part of the list of what the receiver has changed.
type Changes change.Batch

func (Changes) kind() int                    { return kindChanges }
func (c Changes) appendBody(b []byte) []byte { return append(b, c...) }

// A Warning is a text for the people at the sender.
type Warning string

func (Warning) kind() int                    { return kindWarning }
func (w Warning) appendBody(b []byte) []byte { return append(b, w...) }

// parse returns nil for a kind that it does not know.
func parse(kind int64, body []byte) (m Message, ok bool) {
	r := varint.Reader{Rest: body}
	switch kind {
	case kindList:
		m = parseList(&r)
	case kindRound:
		m = parseRound(&r)
	case kindChanges:
		m = Changes(bytes.Clone(body))
	case kindWarning:
		m = Warning(body[:min(len(body), framing.MaxMessage)])
	}
	return m, !r.Broken
}
