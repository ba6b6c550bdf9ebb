package manifest

import (
	"encoding/binary"
	"io/fs"
	"path"
	"strings"

	"github.com/udmtransfer/udm/internal/support/fault"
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
	b := binary.AppendUvarint([]byte{plainVersion, 0}, uint64(len(entries)))
	folders := make(map[string]int)
	var seconds, nanos int64
	for i, e := range entries {
		folder, name := path.Split(e.Path)
		back := 0
		if folder != "" {
			parent, ok := folders[strings.TrimSuffix(folder, "/")]
			if !ok {
				return nil, unsafePath(e.Path, "it does not lie in a folder of the transfer")
			}
			back = i - parent
		}
		if e.Kind > Symlink {
			return nil, fault.Usage.Errorf("%q is not a file, folder or symlink", e.Path)
		}
		if e.Growth != nil {
			b[0] = growthVersion
		}
		if e.Kind == Dir {
			folders[e.Path] = i
		}
		head := uint64(UnixMode(e.Mode&keptModes))<<modeShift | uint64(e.Kind)
		extension := extensionOf(e)
		if extension != nil {
			head |= hasExtension
		}
		b = binary.AppendUvarint(b, head)
		b = binary.AppendUvarint(b, uint64(back))
		b = binary.AppendVarint(b, e.ModTime.Unix()-seconds)
		b = binary.AppendVarint(b, int64(e.ModTime.Nanosecond())-nanos)
		seconds, nanos = e.ModTime.Unix(), int64(e.ModTime.Nanosecond())
		b = appendBody(b, name, e)
		if extension != nil {
			b = append(binary.AppendUvarint(b, uint64(len(extension))), extension...)
		}
	}
	return parse(b, fault.Usage)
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
