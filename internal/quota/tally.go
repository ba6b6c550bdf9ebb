package quota

import (
	"bytes"
	"fmt"
	"hash/crc32"
	"slices"
	"time"
)

// periods are all counted, so a link may change from one to another.
var periods = [...]Period{Run, Day, Month}

// A tally is what a link has used and leased, by the index of the period.
type tally [len(periods)]count

type count struct{ number, bytes int64 }

func (t *tally) of(p Period) count { return t[slices.Index(periods[:], p)] }

// advance starts afresh in each period that has ended. A clock that is set back, as at
// the start of a machine without a battery, begins no new one.
func (t *tally) advance(now time.Time) {
	for i, p := range periods {
		if number := p.number(now); number > t[i].number {
			t[i] = count{number: number}
		}
	}
}

// settle takes back the unused part of a lease that was made when the tally was as then.
// A negative part is a debt, which is owed in whatever period it is now.
func (t *tally) settle(then tally, unused int64) {
	for i := range t {
		if unused < 0 || t[i].number == then[i].number {
			t[i].bytes = max(0, t[i].bytes-unused)
		}
	}
}

func (t *tally) add(bytes int64) {
	for i := range t {
		t[i].bytes += bytes
	}
}

// merge keeps the later or the higher of each count.
func (t *tally) merge(other tally) {
	for i, c := range other {
		if c.number > t[i].number || c.number == t[i].number && c.bytes > t[i].bytes {
			t[i] = c
		}
	}
}

// The counts have a fixed width, so that a write replaces them in place and within one
// sector. That needs no free space, and a power cut leaves the old ones or the new.
const (
	magic        = "udm cap 1\n"
	countsFormat = "day   %8d %19d\nmonth %8d %19d\n"
	maxRecord    = 4096
)

func (t *tally) encode(name string) []byte {
	record := fmt.Appendf([]byte(magic), countsFormat, t[1].number, t[1].bytes, t[2].number, t[2].bytes)
	return fmt.Appendf(record, "check %08x\nlink  %q\n", crc32.ChecksumIEEE(record), name)
}

func decode(record []byte, name string) (t tally, sound bool) {
	if len(record) == 0 {
		return t, true
	}
	day, month := &t[1], &t[2]
	_, err := fmt.Sscanf(string(record), magic+"day %d %d\nmonth %d %d\n", &day.number, &day.bytes, &month.number, &month.bytes)
	if err != nil || !bytes.HasPrefix(record, t.encode(name)) {
		return tally{}, false
	}
	return t, true
}
