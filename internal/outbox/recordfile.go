package outbox

import (
	"bytes"
	"cmp"
	"encoding/binary"
	"errors"
	"fmt"
	"io"
	"io/fs"
	"os"
	"path/filepath"
	"slices"
	"strings"

	"github.com/udmtransfer/udm/internal/files/filechange"
	"github.com/udmtransfer/udm/internal/files/fserror"
	"github.com/udmtransfer/udm/internal/files/naming"
	"github.com/udmtransfer/udm/internal/outbox/backlog"
)

// docs/internals/storage.md specifies the record's file. The file needs no checksum and no sync:
// an entry that is damaged or lost matches no file, so that file is simply offered again.
const (
	recordMagic, oldRecordMagic = "udms\x02", "udms\x01" // the last byte is the format's version

	headerSize = len(recordMagic) + 4
	entrySize  = len(recordKey{}) + filechange.VersionSize + 8
	maxListed  = 3*backlog.MaxFiles + recordSlack
)

// These values of the size field mark a tombstone, which cancels an earlier entry, and an entry
// from the format of 0.2.
const tombstoneSize, oldSize = -1, -2

// A recordFile stores the record or the cursors, so that a restart does not offer every file again.
type recordFile struct {
	path  string // empty if there is no folder for it
	magic string
	// removes is set for an outbox that deletes files. It then lists only those that have yet to be deleted.
	removes bool
	warn    func(error)

	listed     int    // entries, the pending ones included
	pending    []byte // entries that are yet to be written
	appendable bool   // the file on disk is intact and current
	warned     bool
}

// openRecord reads the record for these settings. An outbox that deletes files has a separate
// record, because a file may be deleted only if it was delivered with that intent.
func (s *settings) openRecord(warn func(error)) *record {
	folder := "sent"
	if s.Source.RemoveSent {
		folder = "undeleted"
	}
	r := &record{file: recordFile{path: s.recordPath(folder), magic: recordMagic, removes: s.Source.RemoveSent, warn: warn}, entries: make(map[recordKey]entry)}
	if r.file.path == "" {
		return r
	}
	if err := r.load(); err != nil && !errors.Is(err, fs.ErrNotExist) {
		warn(fmt.Errorf("the record of sent files in %q cannot be read; they are compared with the receiver's", r.file.path))
	}
	r.rescannedAt, r.seen = r.clock, 0
	return r
}

// recordPath returns the file for these settings in a part of the state folder, or "" if there is none.
func (s *settings) recordPath(folder string) string {
	if s.state == "" {
		return ""
	}
	subject := append([]string{s.Receiver, s.Source.Name}, slices.Sorted(slices.Values(s.folders))...)
	return filepath.Join(s.state, folder, naming.Hash(strings.Join(subject, "\x00")))
}

func (r *record) load() error {
	content, err := readAtMost(r.file.path, headerSize+maxListed*entrySize)
	if list, isOld := bytes.CutPrefix(content, []byte(oldRecordMagic)); isOld {
		for ; len(list) >= len(recordKey{}); list = list[len(recordKey{}):] {
			r.see(recordKey(list), entry{stamp: filechange.Stamp{Size: oldSize}, final: true})
		}
		r.most = len(r.entries)
		return nil
	}
	if err != nil || len(content) < headerSize || !bytes.HasPrefix(content, []byte(recordMagic)) {
		return cmp.Or(err, fs.ErrInvalid)
	}
	r.most = int(min(binary.BigEndian.Uint32(content[len(recordMagic):]), backlog.MaxFiles))
	list := content[headerSize:]
	for ; len(list) >= entrySize; list = list[entrySize:] {
		key, version := recordKey(list), list[len(recordKey{}):]
		e := entry{stamp: filechange.ParseVersion(version), sum: filechange.Sum(binary.BigEndian.Uint64(version[filechange.VersionSize:])), final: !r.file.removes, listed: true}
		if r.file.listed++; e.stamp.Size == tombstoneSize {
			delete(r.entries, key)
		} else {
			r.see(key, e)
		}
	}
	r.file.appendable = len(list) == 0
	return nil
}

func readAtMost(path string, limit int) ([]byte, error) {
	f, err := os.Open(path)
	if err != nil {
		return nil, err
	}
	defer func() { _ = f.Close() }()
	return io.ReadAll(io.LimitReader(f, int64(limit)))
}

// add queues an entry for writing, and reports whether the entry is listed. An outbox that deletes
// files does not list one that it must keep, so that a restart asks the receiver again.
func (f *recordFile) add(key recordKey, e entry) bool {
	if f.removes && e.final {
		if e.listed {
			f.addTombstone(key)
		}
		return false
	}
	f.pending = binary.BigEndian.AppendUint64(e.stamp.AppendVersion(append(f.pending, key[:]...)), uint64(e.sum))
	f.listed++
	return true
}

func (f *recordFile) addTombstone(key recordKey) {
	f.add(key, entry{stamp: filechange.Stamp{Size: tombstoneSize}})
}

func (f *recordFile) clear() { f.listed, f.pending = 0, nil }

func (f *recordFile) header(most int) []byte {
	return binary.BigEndian.AppendUint32([]byte(f.magic), uint32(most))
}

// flush appends the pending entries, and returns false if the file must be replaced instead.
func (f *recordFile) flush(most int) bool {
	if len(f.pending) == 0 || !f.appendable {
		return len(f.pending) == 0
	}
	file, err := os.OpenFile(f.path, os.O_WRONLY, 0)
	if err != nil {
		return false
	}
	_, headerErr := file.Write(f.header(most))
	_, seekErr := file.Seek(0, io.SeekEnd)
	_, err = file.Write(f.pending)
	f.pending = nil
	return cmp.Or(headerErr, seekErr, err, file.Close()) == nil
}

// replace writes a file of just the pending entries.
func (f *recordFile) replace(most int) {
	content, fresh := append(f.header(most), f.pending...), f.path+".new"
	if f.pending = nil; f.path == "" {
		return
	}
	err := os.MkdirAll(filepath.Dir(f.path), 0o777)
	if err == nil {
		err = os.WriteFile(fresh, content, 0o666)
	}
	if err == nil {
		err = os.Rename(fresh, f.path)
	}
	if err != nil && !f.warned {
		f.warn(fmt.Errorf("cannot write the record of sent files in %q: %w; a restart will compare them with the receiver's, unless --state names another folder", f.path, fserror.Cause(err)))
	}
	f.appendable, f.warned = err == nil, err != nil
}
