//go:build unix && !(linux && (386 || arm || mips || mipsle))

package osfile

import (
	"os"
	"time"

	"golang.org/x/sys/unix"
)

// SetLinkTime sets the modification time of a symlink itself.
func SetLinkTime(dir *os.File, name string, modified time.Time) error {
	times := []unix.Timespec{unix.NsecToTimespec(time.Now().UnixNano()), unix.NsecToTimespec(modified.UnixNano())}
	return unix.UtimesNanoAt(int(dir.Fd()), name, times, unix.AT_SYMLINK_NOFOLLOW)
}
