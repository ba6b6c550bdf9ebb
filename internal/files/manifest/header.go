package manifest

import (
	"encoding/binary"
	"math"

	"github.com/udmtransfer/udm/internal/support/varint"
)

// The tags of the fields in the manifest's own extension.
const (
	tagContents = 1 // the whole stream
	tagSource   = 2
	tagLoose    = 3
	tagDeletion = 4
	tagOrigins  = 5
	tagLinkedTo = 6
)

// A Header is what a manifest says beyond its entries.
type Header struct {
	// Source, unless it is zero, is the same in later transfers of the same files. The receiver
	// remembers them under it.
	Source [16]byte
	// Loose says that the top-level entries are the contents of a folder that is not listed.
	Loose bool
	// Origins identify what the sender has been told to send, in case that lies in the receiver's folder.
	// LinkedTo does that for what its symlinks lead to, outside of what is sent.
	Origins, LinkedTo []uint64
	// Deletion is set if the receiver is to delete what the manifest's folders lack.
	Deletion *Deletion
}

// A Deletion says what looks absent from a manifest, and is not.
type Deletion struct {
	// Exclude holds the sender's patterns. Operands has the paths as they were typed, which a
	// pattern may begin with: one for each top-level entry, or the one folder of a Loose manifest.
	Exclude, Operands []string
	// Skipped holds the paths of what the sender has but never sends, such as sockets, and Unreadable
	// of what it has failed to list.
	Skipped, Unreadable []string
}

// Header returns the manifest's Header, which must not be changed.
func (m *Manifest) Header() Header { return m.header }

func (h Header) encode() (b []byte) {
	if h.Source != [16]byte{} {
		b = varint.AppendText(append(b, tagSource), h.Source[:])
	}
	if h.Loose {
		b = append(b, tagLoose, 0)
	}
	b = appendOrigins(appendOrigins(b, tagOrigins, h.Origins), tagLinkedTo, h.LinkedTo)
	if d := h.Deletion; d != nil {
		var value []byte
		for _, texts := range [][]string{d.Exclude, d.Operands, d.Skipped, d.Unreadable} {
			value = varint.Append(value, len(texts))
			for _, text := range texts {
				value = varint.AppendText(value, text)
			}
		}
		b = varint.AppendText(append(b, tagDeletion), value)
	}
	return b
}

func appendOrigins(b []byte, tag byte, origins []uint64) []byte {
	if len(origins) == 0 {
		return b
	}
	var value []byte
	for _, origin := range origins {
		value = binary.AppendUvarint(value, origin)
	}
	return varint.AppendText(append(b, tag), value)
}

func parseOrigins(value []byte) (origins []uint64) {
	for r := (varint.Reader{Rest: value}); len(r.Rest) > 0 && len(origins) < MaxEntries; {
		origins = append(origins, uint64(r.Number(math.MaxInt64)))
	}
	return origins
}

// parseHeader fails only for a malformed Deletion, of which no part may be skipped.
func parseHeader(extension []byte) (h Header, ok bool) {
	copy(h.Source[:], fieldBytes(extension, tagSource))
	h.Loose = fieldBytes(extension, tagLoose) != nil
	h.Origins, h.LinkedTo = parseOrigins(fieldBytes(extension, tagOrigins)), parseOrigins(fieldBytes(extension, tagLinkedTo))
	r := varint.Reader{Rest: fieldBytes(extension, tagDeletion)}
	if r.Rest == nil {
		return h, true
	}
	h.Deletion = new(Deletion)
	for _, texts := range []*[]string{&h.Deletion.Exclude, &h.Deletion.Operands, &h.Deletion.Skipped, &h.Deletion.Unreadable} {
		for range r.Number(min(MaxEntries, int64(len(r.Rest)))) {
			*texts = append(*texts, string(r.Text()))
		}
	}
	return h, !r.Broken
}

// MarshalWith is Marshal for a manifest that has the bytes of its stream in it.
func (m *Manifest) MarshalWith(contents []byte) []byte {
	extension := append(varint.AppendText([]byte{tagContents}, contents), m.encoded[m.extensionAt:][:m.extensionLen]...)
	return append(varint.AppendText([]byte{m.version}, extension), m.encoded[m.extensionAt+m.extensionLen:]...)
}

// Contents returns a copy of what was given to MarshalWith, and whether there is any such field.
// A peer may have sent more or fewer bytes than Size.
func (m *Manifest) Contents() (contents []byte, ok bool) {
	contents = fieldBytes([]byte(m.encoded[m.extensionAt:][:m.extensionLen]), tagContents)
	return contents, contents != nil
}

// EmptyFolder returns a folder that is sent although no file or symlink lies in it at any depth, and
// whether there is one. It is "" for the folder of a Loose manifest.
func (m *Manifest) EmptyFolder() (name string, found bool) {
	filled := make([]bool, m.Len()+1) // by entry, after the top level
	for i := m.Len() - 1; i >= 0; i-- {
		if m.Kind(i) != Dir || filled[i+1] {
			filled[m.Parent(i)+1] = true
		} else if m.Parent(i) < 0 && !m.header.Loose {
			return m.Base(i), true
		}
	}
	return "", !filled[0]
}
