// Package sparse finds the holes of a file, and reads around them.
package sparse

import (
	"bytes"
	"io"

	"github.com/udmtransfer/udm/internal/support/extent"
)

const chunkSize = 256 << 10

// Sector is the alignment, within its file, of the start and the end of a hole that is sent.
const Sector = 512

// MinHole is the length of the shortest hole that a sender skips.
const MinHole = 64 << 10

// A File may have holes. Its position is used only to ask for them, so goroutines
// may share it.
type File interface {
	io.ReaderAt
	io.Seeker
}

// NextData returns the first part of within that is no hole. If there is none, it
// is the empty extent at the end. Where the system does not tell, all is data. It may
// take time in proportion to the whole run of data, even past within.
func NextData(f io.Seeker, within extent.Extent) extent.Extent {
	start := min(seekData(f, within.Start), within.End)
	return extent.Extent{Start: start, End: min(seekHole(f, start), within.End)}
}

// Read passes the bytes of within to use, in rising order and in one reused buffer.
// It skips all but the start of each hole, and whatever lies past the end of the file.
func Read(f File, within extent.Extent, use func(offset int64, p []byte) error) error {
	var buffer []byte
	for at := seekData(f, within.Start); at < within.End; at = seekData(f, at+chunkSize) {
		if buffer == nil {
			buffer = make([]byte, min(within.Len(), chunkSize))
		}
		n, err := f.ReadAt(buffer[:min(within.End-at, chunkSize)], at)
		if err != nil && err != io.EOF {
			return err
		}
		if useErr := use(at, buffer[:n]); useErr != nil || err == io.EOF {
			return useErr
		}
	}
	return nil
}

// IsZero reports whether p holds only zeros.
func IsZero(p []byte) bool { return len(p) == 0 || p[0] == 0 && bytes.Equal(p[1:], p[:len(p)-1]) }
