package senders

import (
	"bytes"
	"context"
	"fmt"
	"io"
	"io/fs"
	"os"
	"sync/atomic"
	"time"

	"github.com/udmtransfer/udm/internal/files/fserror"
	"github.com/udmtransfer/udm/internal/support/fault"
)

const (
	// PollInterval is how often the file is read. A change takes effect at the second reading that
	// shows it, so a file that an editor has only begun to write revokes nobody.
	PollInterval = time.Second
	maxFileSize  = 32 << 20
	// maxReported bounds the bad lines that are reported one by one.
	maxReported = 20
)

// A File is a senders file whose changes are followed.
type File struct {
	path     string
	reserved Reserved
	current  atomic.Pointer[List]

	// The goroutine that calls Follow owns these.
	inForce, latest []byte // contents
	bad             []BadLine
	static          bool // it is a pipe, which can be read only once
	unreadable      bool
}

// Open reads the file.
func Open(path string, reserved Reserved) (*File, error) {
	f := &File{path: path, reserved: reserved}
	contents, info, err := f.read(nil)
	if err != nil {
		return nil, fault.Usage.Errorf("cannot read the senders file %q: %w; check the path and its permissions", path, fserror.Cause(err))
	}
	f.latest, f.static = contents, !info.Mode().IsRegular()
	f.adopt()
	return f, nil
}

// Current returns the senders that may call now. Any goroutine may call it.
func (f *File) Current() *List { return f.current.Load() }

// Follow reports the file's problems, and reads it again and again until ctx ends. It calls changed
// each time that Current has a new result.
func (f *File) Follow(ctx context.Context, changed func(), warn func(error)) {
	f.report(warn)
	ticker := time.NewTicker(PollInterval)
	defer ticker.Stop()
	for !f.static {
		select {
		case <-ctx.Done():
			return
		case <-ticker.C:
		}
		if f.poll(warn) {
			changed()
			f.report(warn)
		}
	}
}

func (f *File) poll(warn func(error)) (changed bool) {
	contents, _, err := f.read(f.latest)
	if err != nil && !f.unreadable {
		warn(fmt.Errorf("cannot read the senders file %q: %w; the senders that it had stay admitted, and an empty file would revoke them all", f.path, fserror.Cause(err)))
	}
	if f.unreadable = err != nil; f.unreadable {
		return false
	}
	steady := bytes.Equal(contents, f.latest)
	if f.latest = contents; !steady || bytes.Equal(contents, f.inForce) {
		return false
	}
	f.adopt()
	return true
}

func (f *File) adopt() {
	list, bad := Parse(f.latest, f.reserved)
	f.inForce, f.bad = f.latest, bad
	f.current.Store(list)
}

// read returns the file's contents. It opens the path afresh, since editors replace files.
func (f *File) read(expected []byte) ([]byte, fs.FileInfo, error) {
	file, err := os.Open(f.path)
	if err != nil {
		return nil, nil, err
	}
	defer func() { _ = file.Close() }() // It was only read.
	info, err := file.Stat()
	if err != nil {
		return nil, nil, err
	}
	contents := bytes.NewBuffer(make([]byte, 0, len(expected)+bytes.MinRead))
	if _, err = contents.ReadFrom(io.LimitReader(file, maxFileSize+1)); contents.Len() > maxFileSize {
		err = fmt.Errorf("it is over the limit of %d MiB", maxFileSize>>20)
	}
	return contents.Bytes(), info, err
}

func (f *File) report(warn func(error)) {
	for _, line := range f.bad[:min(len(f.bad), maxReported)] {
		warn(fmt.Errorf("line %d of %s is ignored: %w", line.Number, f.path, line.Err))
	}
	if more := len(f.bad) - maxReported; more > 0 {
		warn(fmt.Errorf("%d more lines of %s are ignored, from line %d on", more, f.path, f.bad[maxReported].Number))
	}
	if len(f.Current().all) == 0 {
		warn(fmt.Errorf("%s lists no sender; add a line with a name and a key for each", f.path))
	}
}
