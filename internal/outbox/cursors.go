package outbox

import (
	"bytes"
	"cmp"
	"encoding/binary"
	"maps"
	"path/filepath"
	"slices"

	"github.com/udmtransfer/udm/internal/files/filechange"
	"github.com/udmtransfer/udm/internal/files/manifest"
	"github.com/udmtransfer/udm/internal/files/tree"
	"github.com/udmtransfer/udm/internal/outbox/backlog"
)

// docs/internals/storage.md specifies the file of cursors.
const (
	cursorsMagic    = "udmg\x01"
	cursorFixedSize = filechange.VersionSize + 8 + len(filechange.Sample{}) + 2 + 2
	maxCursorsSize  = 256 * backlog.MaxFiles
)

// A cursor says how much of a growing file the receiver has. It is only a hint, since both ends
// compare its sample with their files.
type cursor struct {
	tree.Position
	local string
	// firstName is the name under which the receiver has the file, which a rename does not change.
	firstName string
	lost      bool   // the receiver has said that it has no such copy
	seenAt    uint64 // by cursors.clock
}

// A cursorKey is a file's path alone, or its folder with its inode number.
type cursorKey struct {
	local string
	inode uint64
}

func inodeKey(local string, st filechange.Stamp) cursorKey {
	return cursorKey{filepath.Dir(local), st.Inode()}
}

// cursors finds the cursor of a file by its path or, after a rename, by its inode. It keeps those
// of the files that are present, and of the last recordSlack others.
type cursors struct {
	file  recordFile
	byKey map[cursorKey]*cursor

	clock        uint64 // a logical clock, which ticks each time a file is seen
	rescannedAt  uint64 // the clock at the start of the last rescan
	seen, before int    // the files seen since then, and between the two rescans before
}

// openCursors reads the cursors for these settings. Those that cannot be read cost a comparison.
func (s *settings) openCursors(warn func(error)) *cursors {
	t := &cursors{file: recordFile{path: s.recordPath("growing"), magic: cursorsMagic, warn: warn}, byKey: make(map[cursorKey]*cursor)}
	if len(s.Append) == 0 || t.file.path == "" {
		return t
	}
	content, _ := readAtMost(t.file.path, maxCursorsSize)
	if len(content) < headerSize || !bytes.HasPrefix(content, []byte(cursorsMagic)) {
		return t
	}
	list := content[headerSize:]
	for c, rest := parseCursor(list); c != nil; c, rest = parseCursor(list) {
		t.index(c)
		t.file.listed, list = t.file.listed+1, rest
	}
	t.file.appendable, t.rescannedAt, t.seen = len(list) == 0, t.clock, 0
	return t
}

// parseCursor returns nil if b does not begin with a whole cursor.
func parseCursor(b []byte) (c *cursor, rest []byte) {
	if len(b) < cursorFixedSize {
		return nil, b
	}
	fields, texts := b[filechange.VersionSize:cursorFixedSize], b[cursorFixedSize:]
	lengths := fields[len(fields)-4:]
	localEnd := int(binary.BigEndian.Uint16(lengths))
	end := localEnd + int(binary.BigEndian.Uint16(lengths[2:]))
	if end > len(texts) || end-localEnd > manifest.MaxName || !manifest.IsName(string(texts[localEnd:end])) {
		return nil, b
	}
	at := tree.Position{Stamp: filechange.ParseVersion(b).WithInode(binary.BigEndian.Uint64(fields)), Sample: filechange.Sample(fields[8:])}
	if at.Stamp.Size < 0 {
		return nil, b
	}
	return &cursor{Position: at, local: string(texts[:localEnd]), firstName: string(texts[localEnd:end])}, texts[end:]
}

// write queues a cursor for the next save.
func (t *cursors) write(c *cursor) {
	b := append(binary.BigEndian.AppendUint64(c.Stamp.AppendVersion(t.file.pending), c.Stamp.Inode()), c.Sample[:]...)
	b = binary.BigEndian.AppendUint16(binary.BigEndian.AppendUint16(b, uint16(len(c.local))), uint16(len(c.firstName)))
	t.file.pending = append(append(b, c.local...), c.firstName...)
	t.file.listed++
}

// at returns the cursor for a path, or nil.
func (t *cursors) at(local string) *cursor { return t.byKey[cursorKey{local: local}] }

// put makes c the cursor of its path and of its inode.
func (t *cursors) put(c cursor) {
	t.index(&c)
	t.write(&c)
}

func (t *cursors) index(c *cursor) {
	if c.seenAt = 0; t.at(c.local) != nil {
		c.seenAt = t.at(c.local).seenAt
	}
	t.see(c)
	if t.byKey[cursorKey{local: c.local}] = c; c.Stamp.Inode() != 0 {
		t.byKey[inodeKey(c.local, c.Stamp)] = c
	}
}

// see notes that the file of a cursor is present.
func (t *cursors) see(c *cursor) {
	if c.seenAt <= t.rescannedAt {
		t.seen++
	}
	t.clock++
	c.seenAt = t.clock
}

func (t *cursors) beginRescan() { t.before, t.seen, t.rescannedAt = t.seen, 0, t.clock }

// save brings the file up to date. It appends if it can, and otherwise evicts old cursors and
// rewrites the file.
func (t *cursors) save() {
	keep := min(max(t.before, t.seen), backlog.MaxFiles) + recordSlack
	if len(t.file.pending) == 0 || t.file.listed <= 2*keep && t.file.flush(0) {
		return
	}
	all := slices.Compact(slices.SortedFunc(maps.Values(t.byKey), func(a, b *cursor) int { return cmp.Compare(a.seenAt, b.seenAt) }))
	all = all[max(0, len(all)-keep):]
	maps.DeleteFunc(t.byKey, func(_ cursorKey, c *cursor) bool { return c.seenAt < all[0].seenAt })
	t.file.clear()
	for _, c := range all {
		t.write(c)
	}
	t.file.replace(0)
}
