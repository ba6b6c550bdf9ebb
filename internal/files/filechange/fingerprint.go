package filechange

import (
	"cmp"
	"crypto/sha256"
	"encoding/binary"
	"io/fs"
	"path/filepath"
	"time"

	"github.com/udmtransfer/udm/internal/files/osfile"
)

// A Fingerprinter tells the versions of files apart from one run to the next, without reading
// them. One goroutine may use it at a time, and the zero value is ready.
type Fingerprinter struct {
	systems map[uint64]uint64 // by device: what identifies its file system, or 0 if that is not reliable
}

// Reliable reports whether the file that info describes lies on a local file system whose change
// times no program can set. path returns where it lies, and is called once for each device.
func (f *Fingerprinter) Reliable(info fs.FileInfo, path func() string) bool {
	return f.system(info, path) != 0
}

func (f *Fingerprinter) system(info fs.FileInfo, path func() string) uint64 {
	device := osfile.InodeOf(info).Device
	id, known := f.systems[device]
	if known {
		return id
	}
	at := path()
	if info.Mode()&fs.ModeSymlink != 0 {
		at = filepath.Dir(at)
	}
	// Device numbers may change at a restart, so they stand in only where there is no identifier.
	if fsid, reliable := describeFileSystem(at); reliable {
		id = cmp.Or(uint64(uint32(fsid[0]))<<32|uint64(uint32(fsid[1])), device+1)
	}
	if f.systems == nil {
		f.systems = make(map[uint64]uint64)
	}
	f.systems[device] = id
	return id
}

// Fingerprint returns a number that any later write to the file changes, or 0 if there is none. It
// stands for the contents that are read after WaitForClock, provided that the file has no writer then.
func (f *Fingerprinter) Fingerprint(info fs.FileInfo, path func() string) uint64 {
	s := StampOf(info)
	// WaitForClock does not wait for a file system that counts whole seconds.
	racy := s.changed%int64(time.Second) == 0 && time.Since(time.Unix(0, s.changed)) < 2*time.Second
	if s.changed == 0 || racy || !f.Reliable(info, path) {
		return 0
	}
	proof := s.Proof(f.system(info, path))
	return binary.BigEndian.Uint64(proof[:])
}

// A Proof says that a file with some Stamp is a copy of the version with some fingerprint. It is a
// hash of the two, so one that is damaged or out of date matches nothing.
type Proof [16]byte

// Proof returns the Proof for a file with this stamp.
func (s Stamp) Proof(fingerprint uint64) Proof {
	var room [VersionSize + 16]byte
	sum := sha256.Sum256(binary.BigEndian.AppendUint64(binary.BigEndian.AppendUint64(s.AppendVersion(room[:0]), s.inode), fingerprint))
	return Proof(sum[:])
}
