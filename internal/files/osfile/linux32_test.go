//go:build linux && (386 || arm || mips || mipsle)

package osfile

import (
	"math"
	"testing"
	"time"
)

func TestAnOldKernelGetsTheNearestTime(t *testing.T) {
	root, f := newFile(t)
	dir, err := root.Open("folder")
	must(t, err)
	for seconds, want := range map[int64]int64{1e9: 1e9, 3e9: math.MaxInt32} {
		must(t, setNearestTime(dir, "file", time.Unix(seconds, 0)))
		info, err := StatFile(f)
		must(t, err)
		if got := info.ModTime().Unix(); got != want {
			t.Errorf("second %d became %d, want %d", seconds, got, want)
		}
	}
	must(t, dir.Close())
}
