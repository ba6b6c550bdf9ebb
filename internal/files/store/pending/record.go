package pending

import (
	"bufio"
	"cmp"
	"encoding/binary"
	"errors"
	"hash/crc32"
	"io"
	"io/fs"
	"iter"
	"math"
	"strings"
	"time"

	"github.com/udmtransfer/udm/internal/files/store/disk"
)

// A record is an entry on disk. Its first bytes are its status, which is changed in place.
const (
	statusBytes = 6
	headBytes   = statusBytes + 8 // then the payload's length and checksum
	maxPayload  = 1 << 16

	stateWaiting, stateDone = 'w', 'd'
)

var castagnoli = crc32.MakeTable(crc32.Castagnoli)

func (e *Entry) status() []byte {
	due := min((e.Due+time.Second-1)/time.Second, math.MaxUint32)
	return binary.LittleEndian.AppendUint32([]byte{stateWaiting, byte(min(e.Failures, math.MaxUint8))}, uint32(due))
}

func (e *Entry) encode() []byte {
	payload := []byte(e.Sender + "\x00" + e.folder + "\x00" + e.name)
	record := binary.LittleEndian.AppendUint32(e.status(), uint32(len(payload)))
	return append(binary.LittleEndian.AppendUint32(record, crc32.Checksum(payload, castagnoli)), payload...)
}

// decode reads a record. It returns nil at the end, which a record that is torn or damaged is too.
func decode(in io.Reader) (e *Entry, done bool, err error) {
	var head [headBytes]byte
	var payload []byte
	if _, err = io.ReadFull(in, head[:]); err == nil {
		payload = make([]byte, min(binary.LittleEndian.Uint32(head[statusBytes:]), maxPayload))
		_, err = io.ReadFull(in, payload)
	}
	if err != nil && err != io.EOF && err != io.ErrUnexpectedEOF {
		return nil, false, err
	}
	fields := strings.Split(string(payload), "\x00")
	if err != nil || len(fields) != 3 || crc32.Checksum(payload, castagnoli) != binary.LittleEndian.Uint32(head[statusBytes+4:]) {
		return nil, false, nil
	}
	return &Entry{
		Sender: fields[0], folder: fields[1], name: fields[2], length: int64(headBytes + len(payload)),
		Failures: int(head[1]), Due: time.Duration(binary.LittleEndian.Uint32(head[2:])) * time.Second,
	}, head[0] == stateDone, nil
}

// read yields the entries of a file that are not done, from an offset on. A missing file has none.
func (q *queue) read(name string, offset int64) iter.Seq2[*Entry, error] {
	return func(yield func(*Entry, error) bool) {
		f, err := q.disk.Open(name)
		if errors.Is(err, fs.ErrNotExist) {
			return
		} else if err != nil {
			yield(nil, err)
			return
		}
		defer func() { _ = f.Close() }()
		for in := bufio.NewReader(io.NewSectionReader(f, offset, math.MaxInt64-offset)); ; {
			e, done, err := decode(in)
			if err != nil {
				yield(nil, err)
			}
			if e == nil {
				return
			}
			e.queue, e.file, e.offset = q, name, offset
			if offset += e.length; !done && !yield(e, nil) {
				return
			}
		}
	}
}

// writeDurably writes records at an offset of a file, and returns where they end.
func (q *queue) writeDurably(name string, offset int64, entries iter.Seq2[*Entry, error]) (end int64, err error) {
	f, err := q.openOrCreate(name)
	if err != nil {
		return 0, err
	}
	end, err = writeRecords(f, offset, entries)
	if err = cmp.Or(err, f.Sync(), f.Close()); err == nil && offset == 0 {
		err = q.disk.SyncFolder(q.folder)
	}
	return end, err
}

func writeRecords(f *disk.File, offset int64, entries iter.Seq2[*Entry, error]) (end int64, err error) {
	var records []byte
	for e, err := range entries {
		if err != nil {
			return 0, err
		}
		if records = append(records, e.encode()...); len(records) > maxPayload {
			if err := f.WriteAt(records, offset); err != nil {
				return 0, err
			}
			records, offset = records[:0], offset+int64(len(records))
		}
	}
	return offset + int64(len(records)), f.WriteAt(records, offset)
}

// replace gives a file these records in one step, and returns its new length.
func (q *queue) replace(name string, entries iter.Seq2[*Entry, error]) (length int64, err error) {
	temporary := name + ".new"
	if length, err = q.writeDurably(temporary, 0, entries); err == nil {
		err = q.disk.Replace(temporary, name)
	}
	if err != nil {
		_ = q.disk.Remove(temporary) // the first error says more
	}
	return length, err
}
