package outbox

import (
	"bytes"
	"cmp"
	"errors"
	"fmt"
	"io"
	"io/fs"
	"os"
	"path/filepath"
	"slices"
	"strings"

	"github.com/udmtransfer/udm/internal/files/state"
	"github.com/udmtransfer/udm/internal/files/trouble"
	"github.com/udmtransfer/udm/internal/outbox/backlog"
)

// The record is recordMagic, and then the Version of each file that has arrived. It needs
// no checksum and no sync: what is damaged or lost matches no file, which is then offered again.
const (
	recordMagic = "udms\x01" // the last byte is the format's version
	versionSize = len(backlog.Version{})
	// The record is written afresh when it lists this many more than twice the files that are there.
	recordSlack = 1024
	maxListed   = 2*backlog.MaxFiles + recordSlack
)

// A record is the file that keeps a restart from offering everything again.
type record struct {
	path   string
	warn   func(error)
	listed int
	sound  bool // the file can be appended to
	warned bool
}

func (s settings) recordPath() string {
	subject := append([]string{s.Receiver, s.Source.Name}, slices.Sorted(slices.Values(s.folders))...)
	return filepath.Join(s.state, "sent", state.FileName(strings.Join(subject, "\x00")))
}

// openRecord also returns what the record lists.
func openRecord(path string, warn func(error)) (*record, map[backlog.Version]bool) {
	r := &record{path: path, warn: warn}
	content, err := readAtMost(path, len(recordMagic)+maxListed*versionSize)
	list, known := bytes.CutPrefix(content, []byte(recordMagic))
	switch {
	case errors.Is(err, fs.ErrNotExist):
		return r, nil
	case err != nil || !known:
		warn(fmt.Errorf("the record of sent files in %q cannot be read; they are compared with the receiver's", path))
		return r, nil
	}
	r.listed, r.sound = len(list)/versionSize, len(list)%versionSize == 0
	past := make(map[backlog.Version]bool, r.listed)
	for version := range slices.Chunk(list[:r.listed*versionSize], versionSize) {
		past[backlog.Version(version)] = true
	}
	return r, past
}

func readAtMost(path string, limit int) ([]byte, error) {
	f, err := os.Open(path)
	if err != nil {
		return nil, err
	}
	defer func() { _ = f.Close() }()
	return io.ReadAll(io.LimitReader(f, int64(limit)))
}

// add notes versions that have just become sent in a backlog.
func (r *record) add(arrived []backlog.Version, all *backlog.Backlog) {
	count, versions := all.Sent()
	r.listed += len(arrived)
	var err error
	if !r.sound || r.listed > 2*count+recordSlack || appendTo(r.path, encode(nil, arrived)) != nil {
		err = r.replace(encode([]byte(recordMagic), slices.Collect(versions)))
		r.listed, r.sound = count, err == nil
	}
	if err != nil && !r.warned {
		r.warn(fmt.Errorf("cannot write the record of sent files in %q: %w; a restart will compare them with the receiver's, unless --state names another folder", r.path, trouble.Cause(err)))
	}
	r.warned = err != nil
}

func encode(b []byte, versions []backlog.Version) []byte {
	for _, v := range versions {
		b = append(b, v[:]...)
	}
	return b
}

func appendTo(path string, content []byte) error {
	f, err := os.OpenFile(path, os.O_WRONLY|os.O_APPEND, 0)
	if err != nil {
		return err
	}
	_, err = f.Write(content)
	return cmp.Or(err, f.Close())
}

func (r *record) replace(content []byte) error {
	fresh := r.path + ".new"
	if err := os.MkdirAll(filepath.Dir(r.path), 0o777); err != nil {
		return err
	}
	if err := os.WriteFile(fresh, content, 0o666); err != nil {
		return err
	}
	return os.Rename(fresh, r.path)
}
