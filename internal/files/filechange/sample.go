package filechange

import (
	"crypto/sha256"
	"encoding/binary"
	"io"
)

// sampleSpan is how many bytes a Sample covers at each end.
const sampleSpan = 4096

// A Sample is a hash of the first and the last bytes of a file's beginning. At a fixed cost, it
// tells a file that has only grown from one that was truncated or replaced. It does not show an
// edit between those two ends.
type Sample = [16]byte

// SampleOf returns the Sample of the first length bytes of f. It fails with io.EOF if f is shorter.
func SampleOf(f io.ReaderAt, length int64) (Sample, error) {
	head := min(length, sampleSpan)
	tail := min(length-head, sampleSpan)
	data := make([]byte, head+tail, head+tail+8)
	if _, err := f.ReadAt(data[:head], 0); err != nil {
		return Sample{}, err
	}
	if _, err := f.ReadAt(data[head:], length-tail); err != nil {
		return Sample{}, err
	}
	sum := sha256.Sum256(binary.BigEndian.AppendUint64(data, uint64(length)))
	return Sample(sum[:]), nil
}

// HasSample reports whether the first length bytes of f can be read, and have this Sample.
func HasSample(f io.ReaderAt, length int64, want Sample) bool {
	got, err := SampleOf(f, length)
	return err == nil && got == want
}
