package manifest

import "encoding/binary"

// The tags of the fields in an entry's extension.
const (
	tagLink        = 1
	tagOrigin      = 2
	tagFolderInode = 3
	tagGrowth      = 4
	tagFingerprint = 5
)

// fingerprintField is the size of that field, with its tag and length.
const fingerprintField = 10

// appendExtension appends the fields that an entry needs.
func appendExtension(b []byte, e Entry) []byte {
	add := func(tag byte, value uint64) {
		if value != 0 {
			encoded := binary.AppendUvarint(nil, value)
			b = append(append(b, tag, byte(len(encoded))), encoded...)
		}
	}
	add(tagLink, uint64(max(0, e.LinkBack)))
	add(tagOrigin, e.Origin)
	add(tagFolderInode, e.FolderInode)
	if e.Fingerprint != 0 {
		b = binary.BigEndian.AppendUint64(append(b, tagFingerprint, 8), e.Fingerprint)
	}
	if e.Growth != nil {
		value := e.Growth.encode()
		b = append(binary.AppendUvarint(append(b, tagGrowth), uint64(len(value))), value...)
	}
	return b
}

// field returns the number with this tag in an extension, or 0.
func field(extension []byte, wanted uint64) uint64 {
	value := parser{rest: fieldBytes(extension, wanted)}
	return value.uvarint()
}

// fieldBytes returns the value with this tag in an extension, or nil.
func fieldBytes(extension []byte, wanted uint64) []byte {
	for fields := (parser{rest: extension}); len(fields.rest) > 0; {
		tag, length := fields.uvarint(), fields.uvarint()
		if fields.broken || length > uint64(len(fields.rest)) {
			break
		}
		if tag == wanted {
			return fields.rest[:length]
		}
		fields.rest = fields.rest[length:]
	}
	return nil
}

// Origin returns the Entry.Origin of entry i.
func (m *Manifest) Origin(i int) uint64 {
	if i < len(m.origins) {
		return m.origins[i]
	}
	return 0
}

// Fingerprint returns the Entry.Fingerprint of entry i.
func (m *Manifest) Fingerprint(i int) uint64 {
	if i < len(m.fingerprints) {
		return m.fingerprints[i]
	}
	return 0
}

// addFingerprint sets the Fingerprint of the last entry, if the field holds one.
func (m *Manifest) addFingerprint(field []byte) {
	if len(field) != 8 {
		return
	}
	if m.fingerprints == nil {
		m.fingerprints = make([]uint64, cap(m.nodes))
	}
	m.fingerprints[len(m.nodes)-1] = binary.BigEndian.Uint64(field)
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

// FirstName returns the earliest entry that is the same file as entry i, which is i
// unless that is a hard link.
func (m *Manifest) FirstName(i int) int {
	if first, ok := m.links[int32(i)]; ok {
		return int(first)
	}
	return i
}

// HardLinks returns, for each file with several names, all its entries in order. The key
// is the first of them.
func (m *Manifest) HardLinks() map[int][]int {
	names := make(map[int][]int)
	for i := range m.nodes {
		if first := m.FirstName(i); first != i {
			if names[first] == nil {
				names[first] = []int{first}
			}
			names[first] = append(names[first], i)
		}
	}
	return names
}

// addLink makes the last entry a hard link. A reader may skip extensions, so a link that
// makes no sense is no error: the entry stays a file of its own.
func (m *Manifest) addLink(back uint64) {
	last := len(m.nodes) - 1
	if back == 0 || back > uint64(last) {
		return
	}
	first := m.FirstName(last - int(back))
	_, grows := m.growth[last]
	if _, firstGrows := m.growth[first]; !grows && !firstGrows && m.Kind(first) == File && m.Extent(first).Len() == m.Extent(last).Len() {
		if m.links == nil {
			m.links = make(map[int32]int32)
		}
		m.links[int32(last)] = int32(first)
	}
}
