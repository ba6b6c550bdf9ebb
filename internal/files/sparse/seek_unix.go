//go:build linux || darwin || freebsd

package sparse

import (
	"errors"
	"io"
	"math"

	"golang.org/x/sys/unix"
)

// Some drivers accept any seek, and answer with the position that they had before. So an
// answer counts only if it makes sense.

// seekData returns where the first data from an offset on may lie.
func seekData(f io.Seeker, from int64) int64 {
	start, err := f.Seek(from, unix.SEEK_DATA)
	switch {
	case errors.Is(err, unix.ENXIO):
		return math.MaxInt64
	case err != nil:
		return from
	}
	return max(start, from)
}

// seekHole returns where the data at an offset surely ends.
func seekHole(f io.Seeker, from int64) int64 {
	if end, err := f.Seek(from, unix.SEEK_HOLE); err == nil && end > from {
		return end
	}
	return math.MaxInt64
}
