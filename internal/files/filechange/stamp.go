// Package filechange tells whether a file has changed, or still may. A Stamp tells that
// cheaply, ReadSums by reading the file again, and WritersOf by asking the system.
package filechange

import (
	"crypto/sha256"
	"encoding/binary"
	"io/fs"
	"iter"
	"os"
	"sync"
	"time"

	"github.com/udmtransfer/udm/internal/files/osfile"
)

// A Stamp differs, by ==, from an earlier one of the same path if the file was written to
// or replaced in between. Programs can set the modification time back, but not the change
// time. A Stamp may also differ for an unchanged file: a new link or mode moves the change
// time, and memory cards and FUSE mounts renumber their files.
type Stamp struct {
	Size     int64
	modified int64 // nanoseconds since 1970
	changed  int64 // likewise; zero if unknown
	inode    uint64
}

// StampOf returns the stamp of the file that info describes.
func StampOf(info fs.FileInfo) Stamp {
	s := Stamp{Size: info.Size(), modified: info.ModTime().UnixNano()}
	if changed, known := osfile.ChangeTime(info); known {
		s.changed, s.inode = changed, osfile.InodeOf(info).Number
	}
	return s
}

// SameSizeAndTime reports whether the size and the modification time are equal. If the
// stamps differ all the same, only the contents can tell whether the file has changed.
func (s Stamp) SameSizeAndTime(other Stamp) bool {
	return s.Size == other.Size && s.modified == other.modified
}

// ChangedAt returns the change time, if the system has one.
func (s Stamp) ChangedAt() (at time.Time, known bool) { return time.Unix(0, s.changed), s.changed != 0 }

// Modified returns the modification time, in nanoseconds since 1970.
func (s Stamp) Modified() int64 { return s.modified }

// Inode returns the inode number, or 0 where there is none.
func (s Stamp) Inode() uint64 { return s.inode }

// WithInode returns the stamp with another inode number, which ParseVersion leaves out.
func (s Stamp) WithInode(inode uint64) Stamp {
	s.inode = inode
	return s
}

// LastChange returns the later of the two times.
func (s Stamp) LastChange() time.Time { return time.Unix(0, max(s.modified, s.changed)) }

// VersionSize is how many bytes AppendVersion appends.
const VersionSize = 3 * 8

// AppendVersion appends what tells a file's versions apart across a restart of the machine.
func (s Stamp) AppendVersion(b []byte) []byte {
	for _, n := range []int64{s.Size, s.modified, s.changed} {
		b = binary.BigEndian.AppendUint64(b, uint64(n))
	}
	return b
}

// ParseVersion is the inverse of AppendVersion.
func ParseVersion(b []byte) Stamp {
	number := func(i int) int64 { return int64(binary.BigEndian.Uint64(b[8*i:])) }
	return Stamp{Size: number(0), modified: number(1), changed: number(2)}
}

// SameVersion reports whether AppendVersion gives the same for both.
func (s Stamp) SameVersion(other Stamp) bool {
	return s.SameSizeAndTime(other) && s.changed == other.changed
}

// WaitForClock returns once the clock for file times has moved past all these stamps.
// Until then, a write might leave a file's stamp as it is.
func WaitForClock(stamps iter.Seq[Stamp]) {
	const tick = 11 * time.Millisecond // just above the coarsest step of that clock on Linux
	now, wait := time.Now(), time.Duration(0)
	for s := range stamps {
		if age := now.Sub(time.Unix(0, s.changed)); age >= 0 {
			wait = max(wait, tick-age)
		}
	}
	time.Sleep(wait)
}

// Origin identifies a file wherever it is seen from, even over NFS and SMB, which may round
// its times. It is 0 where files have no inode numbers.
func (s Stamp) Origin() uint64 { return origin(s.inode, "", s.inode, uint64(s.changed/1000)) }

// InodeOrigin identifies a folder or a growing file, by whichever path the processes of a machine
// reach it. Unlike an Origin, it outlasts changes. It is 0 where there are no inode numbers.
func InodeOrigin(info fs.FileInfo) uint64 {
	inode := osfile.InodeOf(info)
	return origin(inode.Number, machine(), inode.Device, inode.Number)
}

func origin(inode uint64, prefix string, a, b uint64) uint64 {
	if inode == 0 {
		return 0
	}
	sum := sha256.Sum256(binary.BigEndian.AppendUint64(binary.BigEndian.AppendUint64([]byte(prefix), a), b))
	return binary.BigEndian.Uint64(sum[:]) >> 8
}

// machine is the same for all processes under one kernel, those in containers included.
var machine = sync.OnceValue(func() string {
	if boot, err := os.ReadFile("/proc/sys/kernel/random/boot_id"); err == nil {
		return string(boot)
	}
	host, _ := os.Hostname() // without a name, the device and inode still tell most folders apart
	return host
})
