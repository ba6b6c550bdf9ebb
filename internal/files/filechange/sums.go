package filechange

import (
	"hash/crc32"
	"path/filepath"
	"sync"

	"github.com/udmtransfer/udm/internal/files/sparse"
	"github.com/udmtransfer/udm/internal/support/extent"
)

// ReadSums keeps checksums of what was read from the files of a stream, in a few bytes for
// each file. When a stamp leaves doubt, reading again shows whether those bytes have changed.
// Goroutines may share it, and the zero value is ready.
type ReadSums struct {
	mu sync.Mutex
	// Bytes that are read again go into a further pass, as their sums would cancel.
	passes []*pass
}

type pass struct {
	read extent.Set
	sums []Sum // by entry
}

// Add records that a part of the stream, within the file of an entry, had this Sum.
func (r *ReadSums) Add(entry int, part extent.Extent, sum Sum) {
	r.mu.Lock()
	defer r.mu.Unlock()
	at := 0
	for at < len(r.passes) && len(r.passes[at].read.Within(part)) > 0 {
		at++
	}
	if at == len(r.passes) {
		r.passes = append(r.passes, &pass{})
	}
	p := r.passes[at]
	p.read.Add(part)
	p.sums = append(p.sums, make([]Sum, max(0, entry+1-len(p.sums)))...)
	p.sums[entry] ^= sum
}

// Confirm reports whether f still holds all that was read of an entry, whose part of the
// stream is file. It calls progress after each read, and stops if progress fails.
func (r *ReadSums) Confirm(entry int, file extent.Extent, f sparse.File, progress func() error) (bool, error) {
	r.mu.Lock()
	defer r.mu.Unlock()
	for _, p := range r.passes {
		if entry >= len(p.sums) {
			continue
		}
		sum := p.sums[entry]
		for _, part := range p.read.Within(file) {
			err := sparse.Read(f, part.Shift(-file.Start), func(offset int64, data []byte) error {
				sum ^= SumOf(data, offset, file.Len())
				return progress()
			})
			if err != nil {
				return false, err
			}
		}
		if sum != 0 {
			return false, nil
		}
	}
	return true, nil
}

// Sum returns the Sum of an entry as it was first read, and whether the whole entry was read.
func (r *ReadSums) Sum(entry int, file extent.Extent) (sum Sum, whole bool) {
	r.mu.Lock()
	defer r.mu.Unlock()
	if len(r.passes) == 0 || entry >= len(r.passes[0].sums) {
		return 0, file.Len() == 0
	}
	return r.passes[0].sums[entry], r.passes[0].read.Covers(file)
}

// A Sum is two CRCs of a file in which all bytes but some are taken as zeros. A CRC
// is linear, so the sums of parts combine by XOR however the file was cut, and a hole
// adds nothing. There are two because a record that ends in its own CRC can change
// without changing that same CRC of the file.
type Sum uint64

var crcs = [2]*crc{newCRC(crc32.Castagnoli), newCRC(crc32.IEEE)}

// SumOf returns the Sum of p at an offset in a file of this size.
func SumOf(p []byte, offset, size int64) (sum Sum) {
	for _, c := range crcs {
		// Update inverts before and after, which is all that is not linear in it.
		remainder := ^crc32.Update(^uint32(0), c.table, p)
		sum = sum<<32 | Sum(c.appendZeros(remainder, size-offset-int64(len(p))))
	}
	return sum
}

// SumOfLink returns the Sum of a symlink, which differs from that of a file with the same text.
func SumOfLink(target string) Sum {
	return ^SumOf([]byte(filepath.ToSlash(target)), 0, int64(len(target)))
}

// A crc holds polynomials over GF(2) as package crc32 does: the top bit is x⁰.
type crc struct {
	modulus uint32
	table   *crc32.Table
	shifts  [63]uint32 // x to the power of the bits in 2ⁱ bytes
}

func newCRC(modulus uint32) *crc {
	c := &crc{modulus: modulus, table: crc32.MakeTable(modulus)}
	power := uint32(1) << (31 - 8)
	for i := range c.shifts {
		c.shifts[i], power = power, c.multiply(power, power)
	}
	return c
}

func (c *crc) appendZeros(remainder uint32, count int64) uint32 {
	for i := 0; count > 0; i, count = i+1, count>>1 {
		if count&1 != 0 {
			remainder = c.multiply(remainder, c.shifts[i])
		}
	}
	return remainder
}

func (c *crc) multiply(a, b uint32) (product uint32) {
	for ; a != 0; a <<= 1 {
		product ^= b * (a >> 31)
		b = b>>1 ^ c.modulus*(b&1)
	}
	return product
}
