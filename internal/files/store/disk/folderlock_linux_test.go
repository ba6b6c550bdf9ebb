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
		must(t, openFolder(t, dir).Exclusively(0, func() error { return nil }))
	}
}
