package manifest

import (
	"cmp"
	"encoding/binary"
	"io/fs"
	"path"
	"slices"
	"strings"

	"github.com/udmtransfer/udm/internal/support/fault"
	"github.com/udmtransfer/udm/internal/support/varint"
)

const (
	// Only a manifest with growing files has growthVersion. A reader that would skip their
	// offsets refuses it.
	plainVersion, growthVersion = 1, 2

	// The bits of an entry's head, from the lowest.
	kindMask     = 0b11
	hasExtension = 0b100
	modeShift    = 3

	keptModes = fs.ModePerm | fs.ModeSticky // setuid and setgid are neither sent nor accepted
)

// New checks entries and returns their manifest, in the same order. Each
// folder must be listed before its contents.
func New(entries []Entry) (*Manifest, error) {
	var b Builder
	for _, e := range entries {
		b.Add(e)
	}
	return b.Build(Header{})
}

// A Builder encodes entries as they come, so that a large tree needs no list of them. The zero
// Builder is ready.
type Builder struct {
	encoded        []byte
	count          int
	folders        map[string]int
	seconds, nanos int64 // of the last entry
	hasGrowth      bool
	err            error // about the first entry that is wrong
}

// Len returns the number of entries so far.
func (b *Builder) Len() int { return b.count }

// Add appends an entry, whose folder must have been added.
func (b *Builder) Add(e Entry) {
	folder, name := path.Split(e.Path)
	back := 0
	if folder != "" {
		parent, ok := b.folders[strings.TrimSuffix(folder, "/")]
		if back = b.count - parent; !ok {
			b.err = cmp.Or(b.err, unsafePath(e.Path, "it does not lie in a folder of the transfer"))
		}
	}
	if e.Kind > Symlink {
		b.err = cmp.Or(b.err, fault.Usage.Errorf("%q is not a file, folder or symlink", e.Path))
	}
	if e.Kind == Dir {
		if b.folders == nil {
			b.folders = make(map[string]int)
		}
		b.folders[e.Path] = b.count
	}
	var room [64]byte
	head, extension := uint64(UnixMode(e.Mode&keptModes))<<modeShift|uint64(e.Kind), appendExtension(room[:0], e)
	if len(extension) > 0 {
		head |= hasExtension
	}
	if cap(b.encoded)-len(b.encoded) < len(room) {
		b.encoded = slices.Grow(b.encoded, len(b.encoded)) // append alone would copy a long list many times over
	}
	out := binary.AppendUvarint(b.encoded, head)
	out = binary.AppendUvarint(out, uint64(back))
	out = binary.AppendVarint(out, e.ModTime.Unix()-b.seconds)
	out = binary.AppendVarint(out, int64(e.ModTime.Nanosecond())-b.nanos)
	if out = appendBody(out, name, e); len(extension) > 0 {
		out = varint.AppendText(out, extension)
	}
	b.encoded, b.count, b.hasGrowth = out, b.count+1, b.hasGrowth || e.Growth != nil
	b.seconds, b.nanos = e.ModTime.Unix(), int64(e.ModTime.Nanosecond())
}

// Build checks the entries, and returns their manifest.
func (b *Builder) Build(h Header) (*Manifest, error) {
	if b.err != nil {
		return nil, b.err
	}
	start := []byte{plainVersion}
	if b.hasGrowth {
		start[0] = growthVersion
	}
	return parse(append(varint.Append(varint.AppendText(start, h.encode()), b.count), b.encoded...), fault.Usage)
}

func appendBody(b []byte, name string, e Entry) []byte {
	b = binary.AppendUvarint(b, uint64(len(name)))
	switch e.Kind {
	case File:
		return append(binary.AppendUvarint(b, uint64(e.Size+1)), name...)
	case Symlink:
		return append(append(binary.AppendUvarint(b, uint64(len(e.Target))), name...), e.Target...)
	default:
		return append(b, name...)
	}
}

// Stream returns the manifest of one file of unknown length.
func Stream(name string) (*Manifest, error) {
	if !IsName(name) {
		return nil, fault.Usage.Errorf("%q is not a valid file name; give --name a plain name, such as backup.tar", name)
	}
	return New([]Entry{{Path: name, Kind: File, Mode: 0o644, Size: -1}})
}

// Marshal returns the encoding of m in a buffer that the caller owns.
func (m *Manifest) Marshal() []byte { return []byte(m.encoded) }

// EncodedLen returns the length of what Marshal returns.
func (m *Manifest) EncodedLen() int { return len(m.encoded) }

// specialBits has the Unix bits for the modes that fs.FileMode keeps elsewhere.
var specialBits = [...]struct {
	mode fs.FileMode
	bit  uint16
}{{fs.ModeSticky, 0o1000}, {fs.ModeSetgid, 0o2000}, {fs.ModeSetuid, 0o4000}}

// UnixMode returns the permission, sticky, setgid and setuid bits as Unix numbers them.
func UnixMode(mode fs.FileMode) uint16 {
	bits := uint16(mode.Perm())
	for _, special := range specialBits {
		if mode&special.mode != 0 {
			bits |= special.bit
		}
	}
	return bits
}

// FileMode is the inverse of UnixMode. It ignores higher bits.
func FileMode(bits uint16) fs.FileMode {
	mode := fs.FileMode(bits).Perm()
	for _, special := range specialBits {
		if bits&special.bit != 0 {
			mode |= special.mode
		}
	}
	return mode
}
