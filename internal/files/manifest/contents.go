package manifest

import (
	"encoding/binary"
	"slices"
)

// tagContents is the field of the manifest's own extension that holds the whole stream.
const tagContents = 1

// MarshalWith is Marshal for a manifest that has the bytes of its stream in it.
func (m *Manifest) MarshalWith(contents []byte) []byte {
	head := binary.AppendUvarint([]byte{tagContents}, uint64(len(contents)))
	start := binary.AppendUvarint([]byte{m.version}, uint64(len(head)+len(contents)))
	return slices.Concat(start, head, contents, []byte(m.encoded[m.extensionAt+m.extensionLen:]))
}

// Contents returns a copy of what was given to MarshalWith, and whether there is any such field.
// A peer may have sent more or fewer bytes than Size.
func (m *Manifest) Contents() (contents []byte, ok bool) {
	contents = fieldBytes([]byte(m.encoded[m.extensionAt:][:m.extensionLen]), tagContents)
	return contents, contents != nil
}
