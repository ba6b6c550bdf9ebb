package manifest

import "encoding/binary"

// The tags of the fields in an entry's extension.
const (
	tagLink        = 1
	tagOrigin      = 2
	tagFolderInode = 3
)

// extensionOf returns the fields that an entry needs, which mostly is none.
func extensionOf(e Entry) (b []byte) {
	add := func(tag byte, value uint64) {
		if value != 0 {
			encoded := binary.AppendUvarint(nil, value)
			b = append(append(b, tag, byte(len(encoded))), encoded...)
		}
	}
	add(tagLink, uint64(max(0, e.LinkBack)))
	add(tagOrigin, e.Origin)
	add(tagFolderInode, e.FolderInode)
	return b
}

// field returns the number with this tag in an extension, or 0.
func field(extension []byte, wanted uint64) uint64 {
	for fields := (parser{rest: extension}); len(fields.rest) > 0; {
		tag, length := fields.uvarint(), fields.uvarint()
		if length > uint64(len(fields.rest)) {
			break
		}
		if tag == wanted {
			fields.rest = fields.rest[:length]
			return fields.uvarint()
		}
		fields.rest = fields.rest[length:]
	}
	return 0
}

// Origin returns the Entry.Origin of entry i.
func (m *Manifest) Origin(i int) uint64 {
	if i < len(m.origins) {
		return m.origins[i]
	}
	return 0
}

// FolderInode returns the Entry.FolderInode of entry i.
func (m *Manifest) FolderInode(i int) uint64 { return m.folderInodes[i] }

// addOrigin sets the Origin and FolderInode of the last entry.
func (m *Manifest) addOrigin(origin, folderInode uint64) {
	if folderInode != 0 {
		if m.folderInodes == nil {
			m.folderInodes = make(map[int]uint64)
		}
		m.folderInodes[len(m.nodes)-1] = folderInode
	}
	if origin != 0 {
		m.origins = append(append(m.origins, make([]uint64, len(m.nodes)-1-len(m.origins))...), origin)
	}
}
