package filechange

import (
	"crypto/sha256"
	"encoding/binary"
	"io/fs"
	"os"
	"sync"
)

// machine is the same for all processes under one kernel, those in containers included.
var machine = sync.OnceValue(func() string {
	if boot, err := os.ReadFile("/proc/sys/kernel/random/boot_id"); err == nil {
		return string(boot)
	}
	host, _ := os.Hostname() // without one, the numbers below still tell most folders apart
	return host
})

// FolderOrigin is the same for one folder, by whichever path the processes of a machine
// reach it. It is 0 where folders have no numbers.
func FolderOrigin(info fs.FileInfo) uint64 {
	device, inode := numbers(info)
	if inode == 0 {
		return 0
	}
	sum := sha256.Sum256(binary.BigEndian.AppendUint64(binary.BigEndian.AppendUint64([]byte(machine()), device), inode))
	return binary.BigEndian.Uint64(sum[:]) >> 8
}

// Inode returns the number of a file or folder within its file system, or 0.
func Inode(info fs.FileInfo) uint64 {
	_, inode := numbers(info)
	return inode
}
