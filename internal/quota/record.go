package quota

import (
	"bytes"
	"fmt"
	"hash/crc32"
)

// A record is an account's file. Its head has the current counts, and is all that 0.2 reads
// or writes. Its tail has the rest of each counter.
//
// The numbers have a fixed width, so that a write replaces them in place, and those of the head
// within one sector. That needs no free space, and a power cut leaves the old counts or the new.
const (
	headFormat = "udm cap 1\nday   %8d %19d\nmonth %8d %19d\n"
	tailFormat = "clock %8d %19d %19d %12d %12d\n"
	maxRecord  = 4096
)

func (u *usage) encode(name string) []byte { return append(u.head(name), u.tail()...) }

func (u *usage) head(name string) []byte {
	day, month := u[Day.index()].current, u[Month.index()].current
	head := fmt.Appendf(nil, headFormat, day.number, day.bytes, month.number, month.bytes)
	return fmt.Appendf(head, "check %08x\nlink  %q\n", crc32.ChecksumIEEE(head), name)
}

// tail has a check that also covers the current periods, so it lapses when 0.2 begins another.
func (u *usage) tail() (tail []byte) {
	var checked []byte
	for _, c := range u[Day.index():] {
		tail = fmt.Appendf(tail, tailFormat, c.previous.number, c.previous.bytes, c.undated, c.trustAt[0], c.trustAt[1])
		checked = fmt.Appendf(checked, "%d\n", c.current.number)
	}
	return fmt.Appendf(tail, "check %08x\n", crc32.ChecksumIEEE(append(checked, tail...)))
}

// decode takes an empty record for a new one, and ignores a tail that is missing or fails its check.
func decode(record []byte, name string) (u usage, valid bool) {
	day, month := &u[Day.index()], &u[Month.index()]
	_, err := fmt.Sscanf(string(record), "udm cap 1\nday %d %d\nmonth %d %d\n",
		&day.current.number, &day.current.bytes, &month.current.number, &month.current.bytes)
	tail, found := bytes.CutPrefix(record, u.head(name))
	if err != nil || !found {
		return usage{}, len(record) == 0
	}
	headOnly, lines := u, bytes.NewReader(tail)
	for _, c := range []*counter{day, month} {
		// A line that cannot be read fails the comparison below.
		_, _ = fmt.Fscanf(lines, "clock %d %d %d %d %d\n", &c.previous.number, &c.previous.bytes, &c.undated, &c.trustAt[0], &c.trustAt[1])
	}
	if !bytes.HasPrefix(tail, u.tail()) {
		return headOnly, true
	}
	return u, true
}
