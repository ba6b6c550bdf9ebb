package manifest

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
	if first := m.FirstName(last - int(back)); m.Kind(first) == File && m.Extent(first).Len() == m.Extent(last).Len() {
		if m.links == nil {
			m.links = make(map[int32]int32)
		}
		m.links[int32(last)] = int32(first)
	}
}
