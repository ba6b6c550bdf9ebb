// Package varint writes and reads messages that are made of LEB128 integers, texts and sets of ranges.
package varint

import (
	"encoding/binary"

	"github.com/udmtransfer/udm/internal/support/extent"
)

// maxNumber bounds the ends of ranges, so that their sums cannot overflow.
const maxNumber = 1 << 62

// Append appends numbers, which must not be negative.
func Append[T int | int64](b []byte, numbers ...T) []byte {
	for _, n := range numbers {
		b = binary.AppendUvarint(b, uint64(n))
	}
	return b
}

// AppendText appends a length and that many bytes.
func AppendText[T string | []byte](b []byte, text T) []byte {
	return append(Append(b, len(text)), text...)
}

// AppendSet appends a count, and then each range as the gap before it and its length.
func AppendSet(b []byte, set extent.Set) []byte {
	b = Append(b, len(set))
	var end int64
	for _, e := range set {
		b, end = Append(b, e.Start-end, e.Len()), e.End
	}
	return b
}

// A Reader consumes the fields of one message. Once a field is cut short or past its limit, the
// Reader is Broken, and every field reads as zero.
type Reader struct {
	Rest   []byte
	Broken bool
}

// Require breaks the Reader unless the condition holds.
func (r *Reader) Require(condition bool) {
	if !condition {
		r.Rest, r.Broken = nil, true
	}
}

// Number reads an integer from 0 to most.
func (r *Reader) Number(most int64) int64 {
	n, size := binary.Uvarint(r.Rest)
	if r.Require(size > 0 && most >= 0 && n <= uint64(most)); r.Broken {
		return 0
	}
	r.Rest = r.Rest[size:]
	return int64(n)
}

// Count reads the length of a list whose items take at least a byte each.
func (r *Reader) Count() int { return int(r.Number(int64(len(r.Rest)))) }

// Bytes reads n bytes, which share the memory of the message.
func (r *Reader) Bytes(n int) (b []byte) {
	if r.Require(n <= len(r.Rest)); !r.Broken {
		b, r.Rest = r.Rest[:n:n], r.Rest[n:]
	}
	return b
}

// Text reads what AppendText has written.
func (r *Reader) Text() []byte { return r.Bytes(r.Count()) }

// Extent reads a gap and a length, and returns the range that lies so far beyond after.
func (r *Reader) Extent(after int64) extent.Extent {
	start := after + r.Number(maxNumber-after)
	e := extent.Extent{Start: start, End: start + r.Number(maxNumber-start)}
	r.Require(e.Len() > 0)
	return e
}

// Set reads what AppendSet has written.
func (r *Reader) Set() (set extent.Set) {
	var e extent.Extent
	for n := r.Count(); n > 0 && !r.Broken; n-- {
		e = r.Extent(e.End)
		set.Add(e)
	}
	return set
}
