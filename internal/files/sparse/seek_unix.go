//go:build linux || darwin || freebsd

package sparse

import (
	"errors"
	"io"
	"math"

	"golang.org/x/sys/unix"

	"github.com/udmtransfer/udm/internal/support/extent"
)

// seek returns the first run of data from an offset on.
func seek(f io.Seeker, from int64) (data extent.Extent, known bool) {
	start, err := f.Seek(from, unix.SEEK_DATA)
	if errors.Is(err, unix.ENXIO) {
		return extent.Extent{Start: math.MaxInt64, End: math.MaxInt64}, true
	} else if err != nil {
		return data, false
	}
	end, err := f.Seek(start, unix.SEEK_HOLE)
	// Some drivers accept any seek, and answer with the position that they had.
	return extent.Extent{Start: start, End: end}, err == nil && from <= start && start < end
}
