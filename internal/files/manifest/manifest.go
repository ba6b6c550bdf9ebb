// Package manifest describes what a transfer holds: a list of files, folders
// and symlinks, and where each file lies in the byte stream that follows the
// list. It does no I/O. docs/internals/storage.md specifies the encoding.
package manifest

import (
	"io/fs"
	"iter"
	"math"
	"sort"
	"time"

	"github.com/udmtransfer/udm/internal/support/extent"
)

// Limits on a manifest.
const (
	MaxBytes   = 128 << 20 // encoded size
	MaxEntries = 4_000_000
	MaxName    = 1024    // bytes in one component of a path
	MaxPath    = 4096    // bytes in a path or in a symlink's target
	MaxDepth   = 512     // components in a path
	MaxSize    = 1 << 60 // bytes in all files together
)

// A Kind says what an entry is. The values are part of the encoding.
type Kind uint8

// The kinds of entry.
const (
	File Kind = iota
	Dir
	Symlink
)

// An Entry is one file, folder or symlink.
type Entry struct {
	Path    string // slash-separated; any bytes but NUL
	Kind    Kind
	Mode    fs.FileMode // only the permission bits and the sticky bit are kept
	ModTime time.Time   // the zero Time if there is none
	Size    int64       // of a File; -1 for a stream of unknown length
	Target  string      // of a Symlink
	// LinkBack is, for a File that is a hard link of an earlier one, how many entries
	// back the first of its names is. It takes its own part of the stream all the same.
	LinkBack int
	// Origin, unless it is 0, lets a receiver tell the sender's own file or folder from a copy.
	Origin uint64
	// FolderInode is set for a file that has an Origin and several hard links. It is the
	// inode number of the folder that holds this name of the file.
	FolderInode uint64
	// Growth is set for a File that is only ever appended to.
	Growth *Growth
	// Fingerprint, unless it is 0, differs in a later transfer if the entry has changed at the sender.
	Fingerprint uint64
}

// A Manifest is a checked list of entries in which each folder comes before
// its contents. It never changes, so goroutines may share it.
type Manifest struct {
	encoded      string
	header       Header
	nodes        []node
	byName       []int32         // entries ordered by parent, then name
	links        map[int32]int32 // the first name of each file that has an earlier one
	origins      []uint64        // by entry, as far as the last that has one
	fingerprints []uint64        // by entry, if any has one
	folderInodes map[int]uint64  // of the entries that have one
	growth       map[int]Growth  // likewise
	size         int64
	files        int
	version      byte

	extensionAt, extensionLen uint32 // of the manifest's own extension, in encoded
}

// A node holds no path, only its parent and its own name, so that memory
// follows the encoded size however long the paths are.
type node struct {
	start     int64 // stream offset
	seconds   int64
	nanos     int32
	parent    int32
	nameAt    uint32 // in encoded; a symlink's target follows the name
	nameLen   uint16
	targetLen uint16
	pathLen   uint16
	depth     uint16
	mode      uint16
	kind      Kind
}

// Size returns the length of the byte stream, or -1 if it is unknown.
func (m *Manifest) Size() int64 { return m.size }

// Files returns the number of regular files.
func (m *Manifest) Files() int { return m.files }

// Len returns the number of entries, which is at least one.
func (m *Manifest) Len() int { return len(m.nodes) }

// Name returns the first top-level name.
func (m *Manifest) Name() string { return m.Base(0) }

// IsSingleFile reports whether the only entry is a file or a stream.
func (m *Manifest) IsSingleFile() bool { return len(m.nodes) == 1 && m.files == 1 }

// Roots returns the top-level names in manifest order.
func (m *Manifest) Roots() []string {
	var roots []string
	for i := range m.nodes {
		if m.Parent(i) < 0 {
			roots = append(roots, m.Base(i))
		}
	}
	return roots
}

// Entry returns entry i.
func (m *Manifest) Entry(i int) Entry {
	n := &m.nodes[i]
	targetAt := n.nameAt + uint32(n.nameLen)
	e := Entry{
		Path:        m.Path(i),
		Kind:        n.kind,
		Mode:        m.Mode(i),
		ModTime:     m.ModTime(i),
		Size:        m.Extent(i).Len(),
		Target:      m.encoded[targetAt : targetAt+uint32(n.targetLen)],
		Origin:      m.Origin(i),
		FolderInode: m.FolderInode(i),
		Fingerprint: m.Fingerprint(i),
	}
	if m.size < 0 {
		e.Size = -1
	}
	if g, grows := m.Growth(i); grows {
		e.Growth = new(g)
	}
	e.LinkBack = i - m.FirstName(i)
	return e
}

// All yields every entry with its index.
func (m *Manifest) All() iter.Seq2[int, Entry] {
	return func(yield func(int, Entry) bool) {
		for i := range m.nodes {
			if !yield(i, m.Entry(i)) {
				return
			}
		}
	}
}

// Kind returns the kind of entry i.
func (m *Manifest) Kind(i int) Kind { return m.nodes[i].kind }

// Mode returns the mode of entry i.
func (m *Manifest) Mode(i int) fs.FileMode { return FileMode(m.nodes[i].mode) & keptModes }

// ModTime returns the modification time of entry i.
func (m *Manifest) ModTime(i int) time.Time {
	return time.Unix(m.nodes[i].seconds, int64(m.nodes[i].nanos))
}

// Parent returns the index of the folder that holds entry i, or -1.
func (m *Manifest) Parent(i int) int { return int(m.nodes[i].parent) }

// Base returns the last component of the path of entry i.
func (m *Manifest) Base(i int) string {
	n := &m.nodes[i]
	return m.encoded[n.nameAt : n.nameAt+uint32(n.nameLen)]
}

// Path returns the path of entry i.
func (m *Manifest) Path(i int) string {
	if m.Parent(i) < 0 {
		return m.Base(i)
	}
	path := make([]byte, m.nodes[i].pathLen)
	for ; i >= 0; i = m.Parent(i) {
		at := m.nodes[i].pathLen - m.nodes[i].nameLen
		copy(path[at:], m.Base(i))
		if at > 0 {
			path[at-1] = '/'
		}
	}
	return string(path)
}

// Child returns the index of the entry with this name in the folder at index
// parent, or at the top level for a parent of -1.
func (m *Manifest) Child(parent int, name string) (int, bool) {
	at, found := sort.Find(len(m.byName), func(k int) int { return m.compare(parent, name, m.byName[k]) })
	if !found {
		return 0, false
	}
	return int(m.byName[at]), true
}

// Children yields the entries in the folder at index parent, or at the top level for a parent of -1.
func (m *Manifest) Children(parent int) iter.Seq[int] {
	return func(yield func(int) bool) {
		at := sort.Search(len(m.byName), func(k int) bool { return m.Parent(int(m.byName[k])) >= parent })
		for ; at < len(m.byName) && m.Parent(int(m.byName[at])) == parent && yield(int(m.byName[at])); at++ {
		}
	}
}

// Extent returns the part of the stream that entry i takes. It is empty for
// all but files, and has no practical end for a stream of unknown length.
func (m *Manifest) Extent(i int) extent.Extent {
	e := extent.Extent{Start: m.nodes[i].start, End: m.size}
	if i+1 < len(m.nodes) {
		e.End = m.nodes[i+1].start
	} else if m.size < 0 {
		e.End = math.MaxInt64
	}
	return e
}

// Extents returns the part of the stream that a set of entries takes.
func (m *Manifest) Extents(entries extent.Set) (bytes extent.Set) {
	for _, run := range entries {
		bytes.Add(extent.Extent{Start: m.Extent(int(run.Start)).Start, End: m.Extent(int(run.End - 1)).End})
	}
	return bytes
}

// A Piece is a part of the stream that lies within one file.
type Piece struct {
	extent.Extent       // in the stream
	Entry         int   // the file's index
	Offset        int64 // where the piece starts in the file
}

// Pieces cuts e at file boundaries. It yields no empty piece, and nothing for
// parts of e that lie outside the stream.
func (m *Manifest) Pieces(e extent.Extent) iter.Seq[Piece] {
	return func(yield func(Piece) bool) {
		i := sort.Search(len(m.nodes), func(i int) bool { return m.Extent(i).End > e.Start })
		for ; i < len(m.nodes) && m.nodes[i].start < e.End; i++ {
			file := m.Extent(i)
			part := extent.Extent{Start: max(e.Start, file.Start), End: min(e.End, file.End)}
			if part.Len() > 0 && !yield(Piece{Extent: part, Entry: i, Offset: part.Start - file.Start}) {
				return
			}
		}
	}
}

// Contains reports whether all of e lies within the stream.
func (m *Manifest) Contains(e extent.Extent) bool {
	return 0 <= e.Start && e.Start <= e.End && e.End <= m.Extent(len(m.nodes)-1).End
}
