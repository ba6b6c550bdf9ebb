package filechange

import (
	"bytes"
	"errors"
	"os"
	"path/filepath"
	"slices"
	"strconv"
	"strings"
	"sync"
	"time"

	"golang.org/x/sys/unix"
)

// sharedFileSystems can be written to without this kernel's knowledge.
var sharedFileSystems = []uint32{
	unix.NFS_SUPER_MAGIC, unix.CIFS_SUPER_MAGIC, unix.SMB2_SUPER_MAGIC, unix.FUSE_SUPER_MAGIC, unix.V9FS_MAGIC,
	unix.CEPH_SUPER_MAGIC, unix.AFS_SUPER_MAGIC, unix.AFS_FS_MAGIC, unix.CODA_SUPER_MAGIC,
	0x0bd00bd0, 0x786f4256, // Lustre, and VirtualBox's shared folders
}

// WritersOf takes a file that is open for reading. Linux grants a read lease only on one
// that has no writers, so it takes a lease and gives it back at once.
func WritersOf(f *os.File) (answer Writers) {
	raw, err := f.SyscallConn()
	if err != nil || raw.Control(func(fd uintptr) { answer = writersOf(fd, filepath.Base(f.Name())) }) != nil {
		return CannotTell
	}
	return answer
}

func writersOf(fd uintptr, name string) Writers {
	_, err := unix.FcntlInt(fd, unix.F_SETLEASE, unix.F_RDLCK)
	if err == nil {
		_, _ = unix.FcntlInt(fd, unix.F_SETLEASE, unix.F_UNLCK) // closing the file ends it too
	}
	switch kind, inode := fileSystemOf(int(fd)); {
	// NFS and SMB also refuse a lease that their server has not granted.
	case errors.Is(err, unix.EAGAIN) && kind != unix.NFS_SUPER_MAGIC && kind != unix.CIFS_SUPER_MAGIC && kind != unix.SMB2_SUPER_MAGIC,
		kind == unix.OVERLAYFS_SUPER_MAGIC && isMapped(name, inode):
		return SomeWriters
	case slices.Contains(sharedFileSystems, kind):
		return CannotTell
	case err == nil:
		return NoWriters
	case errors.Is(err, unix.EACCES):
		return NotPermitted
	}
	return CannotTell
}

// fileSystemOf returns the type of a file's file system, and the file's number there. The type
// is 0 for one that has a block device, which is local even if FUSE drives it.
func fileSystemOf(fd int) (kind uint32, inode uint64) {
	var file unix.Stat_t
	var system unix.Statfs_t
	if unix.Fstat(fd, &file) == nil && unix.Major(uint64(file.Dev)) != 0 {
		return 0, file.Ino
	}
	if unix.Fstatfs(fd, &system) != nil {
		return unix.FUSE_SUPER_MAGIC, file.Ino // a driver that does not implement the call
	}
	return uint32(system.Type), file.Ino
}

// On overlayfs a mapping holds the file of the layer below, so a lease does not tell of a
// program that has mapped a file and closed it. The maps in /proc do, for the processes
// that this one may inspect.

// mappingsLife is how long one reading of all maps is used. It is shorter than the time
// for which package removal hides a file before it checks the file.
const mappingsLife = 20 * time.Millisecond

// A mapping has no device, because the maps show another one than stat does.
type mapping struct {
	name  string
	inode uint32
}

var mappings struct {
	sync.Mutex
	shared map[mapping]bool
	readAt time.Time
}

// isMapped reports whether some process is seen to have a shared, writable mapping of a file.
func isMapped(name string, inode uint64) bool {
	mappings.Lock()
	defer mappings.Unlock()
	if time.Since(mappings.readAt) > mappingsLife {
		mappings.shared = make(map[mapping]bool)
		processes, _ := filepath.Glob("/proc/[0-9]*") // the pattern is valid
		for _, process := range processes {
			maps, _ := os.ReadFile(process + "/maps") // it may have ended, or be another user's
			addMappings(mappings.shared, maps)
		}
		mappings.readAt = time.Now()
	}
	return mappings.shared[mapping{strings.ReplaceAll(name, "\n", `\012`), uint32(inode)}]
}

// addMappings parses lines of an address range, permissions, an offset, a device, an inode and a path.
func addMappings(to map[mapping]bool, maps []byte) {
	for line := range bytes.Lines(maps) {
		if fields := bytes.SplitN(line, []byte(" "), 6); len(fields) == 6 && len(fields[1]) == 4 && fields[1][1] == 'w' && fields[1][3] == 's' {
			inode, _ := strconv.ParseUint(string(fields[4]), 10, 64) // no file has the inode 0
			to[mapping{filepath.Base(strings.TrimSuffix(string(fields[5]), "\n")), uint32(inode)}] = true
		}
	}
}
