// Package tree reads the files and folders that a sender offers, as a manifest
// and one byte stream, and notices when they change meanwhile.
package tree

import (
	"errors"
	"io"
	"io/fs"
	"os"
	"path/filepath"
	"strings"
	"syscall"

	"github.com/udmtransfer/udm/internal/files/handles"
	"github.com/udmtransfer/udm/internal/files/manifest"
	"github.com/udmtransfer/udm/internal/files/stamp"
	"github.com/udmtransfer/udm/internal/support/extent"
	"github.com/udmtransfer/udm/internal/support/fault"
)

// A Source is a scanned set of files. Goroutines may share it.
type Source struct {
	manifest *manifest.Manifest
	operands map[string]string // the local path of each top-level name
	stamps   []stamp.Stamp     // by entry, as scanned
	files    handles.Cache[*os.File]
}

// Manifest returns what the scan found.
func (s *Source) Manifest() *manifest.Manifest { return s.manifest }

// ReadAt fills p from this offset of the stream. If it returns nil, the bytes
// are those that the files held when they were scanned.
func (s *Source) ReadAt(p []byte, offset int64) error {
	want := extent.Extent{Start: offset, End: offset + int64(len(p))}
	if !s.manifest.Contains(want) {
		return fault.Protocol.Errorf("bytes %d to %d lie outside the transfer", want.Start, want.End)
	}
	for piece := range s.manifest.Pieces(want) {
		i := piece.Entry
		err := s.files.Use(i,
			func() (*os.File, error) { return open(s.path(i)) },
			func(f *os.File) error { return s.read(f, piece, p[piece.Start-offset:piece.End-offset]) })
		if err != nil {
			return s.explain(i, err)
		}
	}
	return nil
}

var errChanged = errors.New("the file changed")

// read looks at the stamp last, because a write changes it before the data.
func (s *Source) read(f *os.File, piece manifest.Piece, p []byte) error {
	if _, err := f.ReadAt(p, piece.Offset); err != nil {
		return err
	}
	info, err := f.Stat()
	if err == nil && stamp.Of(info) != s.stamps[piece.Entry] {
		return errChanged
	}
	return err
}

// explain blames a failed read of entry i on a change, if there was one.
func (s *Source) explain(i int, err error) error {
	if changed := s.check(i); changed != nil {
		return changed
	}
	switch {
	case errors.Is(err, errChanged):
		return changedError(s.path(i), "changed")
	case errors.Is(err, io.EOF):
		return fault.Integrity.Errorf("%q holds less than its size says; send it through a pipe, with - as the path", s.path(i))
	default:
		return unreadable(s.path(i), err)
	}
}

// Unchanged checks that every file is still as it was scanned.
func (s *Source) Unchanged() error {
	for i := range s.manifest.Len() {
		if s.manifest.Kind(i) == manifest.File {
			if err := s.check(i); err != nil {
				return err
			}
		}
	}
	return nil
}

func (s *Source) check(i int) error {
	path := s.path(i)
	info, err := os.Stat(path)
	switch was := s.stamps[i]; {
	case errors.Is(err, fs.ErrNotExist) || errors.Is(err, syscall.ENOTDIR):
		return changedError(path, "was removed")
	case err != nil:
		return unreadable(path, err)
	case info.Size() < was.Size:
		return changedError(path, "was truncated")
	case info.Size() > was.Size:
		return changedError(path, "grew")
	case stamp.Of(info) != was:
		return changedError(path, "changed")
	}
	return nil
}

// Close releases the open files.
func (s *Source) Close() error { return fault.Storage.Wrap(s.files.Close()) }

func (s *Source) path(i int) string {
	root, rest, nested := strings.Cut(s.manifest.Path(i), "/")
	if !nested {
		return s.operands[root]
	}
	return join(s.operands[root], filepath.FromSlash(rest))
}

// join does not clean the path, which would change the meaning of "link/..".
func join(folder, name string) string {
	if os.IsPathSeparator(folder[len(folder)-1]) {
		return folder + name
	}
	return folder + string(filepath.Separator) + name
}

// open does not hang if a FIFO has taken the file's place.
func open(path string) (*os.File, error) {
	return os.OpenFile(path, os.O_RDONLY|syscall.O_NONBLOCK, 0)
}

func changedError(path, how string) error {
	return fault.Integrity.Errorf("%q %s while it was being sent; send it again once nothing writes to it", path, how)
}

func unreadable(path string, err error) error {
	// A PathError would print the path again, and unquoted.
	if pathErr, ok := errors.AsType[*fs.PathError](err); ok {
		err = pathErr.Err
	}
	return fault.Storage.Errorf("cannot read %q: %w; check the path and its permissions", path, err)
}
