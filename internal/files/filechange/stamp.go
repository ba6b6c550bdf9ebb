// Package filechange tells whether a file has changed: cheaply if it can, and else by
// reading it again.
package filechange

import (
	"crypto/sha256"
	"encoding/binary"
	"io/fs"
	"time"
)

// A Stamp differs, by ==, from an earlier one of the same path if the file was
// written to or replaced in between. Programs can set the modification time
// back, but not the change time. Yet a new link or mode moves the change time
// too, and cards and FUSE mounts renumber their files: see SameSizeAndTime.
type Stamp struct {
	Size     int64
	modified int64 // nanoseconds since 1970
	changed  int64 // likewise; zero if unknown
	inode    uint64
}

// StampOf returns the stamp of the file that info describes.
func StampOf(info fs.FileInfo) Stamp {
	s := Stamp{Size: info.Size(), modified: info.ModTime().UnixNano()}
	s.changed, s.inode = identity(info)
	return s
}

// SameSizeAndTime reports whether only the contents can tell if the file has changed.
func (s Stamp) SameSizeAndTime(other Stamp) bool {
	return s.Size == other.Size && s.modified == other.modified
}

// ChangedAt returns the change time, if the system has one.
func (s Stamp) ChangedAt() (at time.Time, known bool) { return time.Unix(0, s.changed), s.changed != 0 }

// Modified returns the modification time, in nanoseconds since 1970.
func (s Stamp) Modified() int64 { return s.modified }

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

// Origin is the same for one file wherever it is seen from, also over NFS and SMB, which
// may round its times. It is 0 where files have no numbers.
func (s Stamp) Origin() uint64 {
	if s.inode == 0 {
		return 0
	}
	sum := sha256.Sum256(binary.BigEndian.AppendUint64(binary.BigEndian.AppendUint64(nil, s.inode), uint64(s.changed/1000)))
	return binary.BigEndian.Uint64(sum[:]) >> 8
}

// A Link is equal, by ==, for the hard links of one file while that does not change.
type Link struct {
	device, inode uint64
	stamp         Stamp
}

// tick is just above the coarsest step of Linux's clock for file times.
const tick = 11 * time.Millisecond

// Unsettled returns for how much longer a write might leave s as it is,
// because the clock for file times has not moved on since the last change.
func (s Stamp) Unsettled(now time.Time) time.Duration {
	age := now.Sub(time.Unix(0, s.changed))
	if age < 0 || age > tick {
		return 0
	}
	return tick - age
}
