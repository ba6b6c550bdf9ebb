package framing

import (
	"encoding/binary"
	"fmt"
	"strings"
)

// A Range is the half-open interval [Start, End). In a list, ranges are in
// rising order, not empty, and do not overlap.
type Range struct{ Start, End int64 }

func appendNumbers[T int | int64](b []byte, numbers ...T) []byte {
	for _, n := range numbers {
		b = binary.AppendUvarint(b, uint64(n))
	}
	return b
}

func appendText(b []byte, text string) []byte {
	return append(appendNumbers(b, len(text)), text...)
}

// clip cuts text to at most limit bytes, without splitting a character.
func clip(text string, limit int) string {
	if len(text) > limit {
		return strings.ToValidUTF8(text[:limit], "")
	}
	return text
}

func appendFlags(b []byte, flags ...bool) []byte {
	bits := 0
	for i, set := range flags {
		if set {
			bits |= 1 << i
		}
	}
	return appendNumbers(b, bits)
}

func appendRanges(b []byte, ranges []Range) []byte {
	b = appendNumbers(b, len(ranges))
	var end int64
	for _, r := range ranges {
		b = appendNumbers(b, r.Start-end, r.End-r.Start)
		end = r.End
	}
	return b
}

// A parser consumes the fields of one frame. After the first error every
// field reads as its lowest allowed value.
type parser struct {
	rest []byte
	err  error
}

func (p *parser) failf(format string, args ...any) {
	if p.err == nil {
		p.err = fmt.Errorf("%w: %s", ErrMalformed, fmt.Sprintf(format, args...))
	}
	p.rest = nil
}

func (p *parser) bits(field string) uint64 {
	n, size := binary.Uvarint(p.rest)
	if size <= 0 {
		p.failf("the %s is cut short", field)
		return 0
	}
	p.rest = p.rest[size:]
	return n
}

func (p *parser) int64(field string, low, high int64) int64 {
	n := p.bits(field)
	if high < low || n < uint64(low) || n > uint64(high) {
		p.failf("the %s is %d, outside the limits of %d to %d", field, n, low, high)
		return low
	}
	return int64(n)
}

// signed reads an integer that binary.AppendVarint has written, from -limit to limit.
func (p *parser) signed(field string, limit int64) int64 {
	zigzag := p.bits(field)
	n := int64(zigzag>>1) ^ -int64(zigzag&1)
	if n < -limit || n > limit {
		p.failf("the %s is %d, outside the limits of %d to %d", field, n, -limit, limit)
		return -limit
	}
	return n
}

// optional reads a last field that may be missing, and is then zero. Older versions skip whatever
// follows the fields that they know, so a malformed value is not an error here either.
func (p *parser) optional() int64 {
	n, size := binary.Uvarint(p.rest)
	if size <= 0 || n > maxNumber {
		return 0
	}
	p.rest = p.rest[size:]
	return int64(n)
}

func (p *parser) int(field string, low, high int) int {
	return int(p.int64(field, int64(low), int64(high)))
}

// count reads the length of a list. Every item takes at least a byte, so a
// list can never claim more memory than its frame justifies.
func (p *parser) count(field string, limit int) int {
	return p.int(field, 0, min(limit, len(p.rest)))
}

func (p *parser) bytes(field string, n int) []byte {
	if n > len(p.rest) {
		p.failf("the %s is cut short", field)
		return nil
	}
	b := p.rest[:n]
	p.rest = p.rest[n:]
	return b
}

func (p *parser) text(field string, limit int) string {
	return string(p.bytes(field, p.int("length of the "+field, 0, limit)))
}

func (p *parser) flags(flags ...*bool) {
	bits := p.bits("set of flags")
	for i, flag := range flags {
		*flag = bits&(1<<i) != 0
	}
}

func (p *parser) ranges(limit int) []Range {
	var ranges []Range
	var end int64
	for range p.count("number of ranges", limit) {
		start := end + p.int64("gap before a range", 0, maxNumber-end)
		end = start + p.int64("length of a range", 1, maxNumber-start)
		ranges = append(ranges, Range{start, end})
	}
	return ranges
}
