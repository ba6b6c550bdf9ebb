package osfile

import (
	"io/fs"
	"syscall"
	"time"
)

// ChangeTime returns when a file's inode last changed, or the start of 1970 if info does not tell.
func ChangeTime(info fs.FileInfo) time.Time {
	if t, ok := info.(timedInfo); ok {
		return t.changed
	}
	if st, ok := info.Sys().(*syscall.Stat_t); ok {
		return time.Unix(st.Ctim.Unix())
	}
	return time.Unix(0, 0)
}
