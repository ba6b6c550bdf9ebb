package disk

import (
	"os"
	"testing"

	"golang.org/x/sys/unix"
)

func TestAnotherProgramsLockOnTheFolderIsNoObstacle(t *testing.T) {
	dir := t.TempDir()
	theirs, err := os.Open(dir)
	must(t, err)
	defer func() { must(t, theirs.Close()) }()
	for _, how := range []int{unix.LOCK_SH, unix.LOCK_EX} {
		must(t, unix.Flock(int(theirs.Fd()), how))
		unlock, err := openFolder(t, dir).Lock(0)
		must(t, err)
		unlock()
	}
}
