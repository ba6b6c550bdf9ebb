package disk

import (
	"errors"
	"os"

	"golang.org/x/sys/unix"

	"github.com/udmtransfer/udm/internal/files/osfile"
)

// On macOS fsync only hands a file to the drive. The slow part of os.File.Sync,
// which empties the drive's cache, is needed just once for a batch.
func canSyncAll(*os.File) bool { return true }

func pushToDrive(f *os.File) error {
	return osfile.RetryEINTR(func() error { return unix.Fsync(int(f.Fd())) })
}

func syncFile(f *os.File) error { return fullOrPlain(f.Sync, func() error { return pushToDrive(f) }) }

func syncAll(dir *os.File) error { return syncFile(dir) }

func isMountRoot(*os.File, string) bool { return false }

// spaceOf is never exact, because macOS frees purgeable files as room runs out.
func spaceOf(dir string) Space {
	var st unix.Statfs_t
	if unix.Statfs(dir, &st) != nil || st.Blocks == 0 {
		return unknownSpace
	}
	return Space{Bytes: int64(st.Bavail) * int64(st.Bsize), Files: -1}
}

func punchHole(*os.File, int64, int64) error { return errors.ErrUnsupported }
