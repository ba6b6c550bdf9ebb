package store

import (
	"errors"
	"io/fs"
	"slices"
	"syscall"

	"github.com/udmtransfer/udm/internal/files/fserror"
	"github.com/udmtransfer/udm/internal/files/manifest"
	"github.com/udmtransfer/udm/internal/files/store/disk"
	"github.com/udmtransfer/udm/internal/support/fault"
)

// ErrBusy is matched by the error from Open when another receiver, in this
// process or another, is writing one of the same names.
var ErrBusy = errors.New("another transfer is writing it")

func (l layout) busy(name string) error {
	return fault.Refused.Errorf("cannot receive %q: %w; wait for that one to end, or use another name", l.show(name), ErrBusy)
}

// exists refuses to replace what is at the final name of entry i.
func (s *Store) exists(i int, how string) error {
	advice := ", or give the receiver --keep-both to store both or --overwrite to replace it"
	switch {
	case s.m.Kind(i) == manifest.Dir && (s.custody || s.keepBoth):
		advice = ", or send the folder under another name"
	case s.m.Kind(i) == manifest.Dir:
		advice = ", or give the receiver --overwrite to replace it"
	case s.custody: // what is there may be the only copy of an earlier file
		advice = ", or give the receiver --keep-both to store both"
	}
	return fault.Refused.Errorf("%q already exists and %s; move it away%s", s.show(s.final(i)), how, advice)
}

// inTheWay refuses what not even Overwrite replaces.
func (l layout) inTheWay(name string, mode fs.FileMode) error {
	return fault.Refused.Errorf("%q is %s, which is in the way and is never replaced; move it away, or choose another --out", l.show(name), fserror.Describe(mode))
}

// cannot explains a failure of the file system. It returns nil for nil.
func (l layout) cannot(verb, name string, err error) error {
	if err == nil || errors.Is(err, fault.Interrupted) {
		return err
	}
	advice := fserror.Advice(err, "mend that")
	switch {
	case disk.IsFull(err) && !errors.Is(err, syscall.EDQUOT):
		advice = "make room"
	case errors.Is(err, fs.ErrPermission):
		advice = "mend the permissions or choose another --out"
	case errors.Is(err, disk.ErrUnlistable):
		advice = "allow reading it or choose another --out"
	case errors.Is(err, disk.ErrClaimLost):
		advice = "wait for that one to end"
	case errors.Is(err, errDamaged) || errors.Is(err, disk.ErrNotRegular) || errors.Is(err, fs.ErrNotExist) || errors.Is(err, fs.ErrExist) || errors.Is(err, syscall.ENOTDIR):
		advice = "keep other programs from changing the folder"
	}
	return fault.Storage.Errorf("cannot %s %q: %w; %s, then run the transfer again", verb, l.show(name), fserror.Cause(err), advice)
}

// failedAt takes the result of a step at the final name of entry i. An error that other
// entries may well be spared is a refusal of this one.
func (s *Store) failedAt(i int, verb string, err error) error {
	explained := s.cannot(verb, s.final(i), err)
	local := []error{fs.ErrPermission, fs.ErrExist, syscall.EROFS, syscall.EBUSY, syscall.EFBIG}
	if err != nil && (disk.RejectsName(err) || slices.ContainsFunc(local, func(cause error) bool { return errors.Is(err, cause) })) {
		return s.refuse(i, explained)
	}
	return explained
}

// writeFailed is failedAt for a write to the partial file, where only the size is the
// entry's own affair.
func (s *Store) writeFailed(i int, err error) error {
	if err == nil {
		return nil
	}
	if errors.Is(err, syscall.EFBIG) {
		return s.failedAt(i, "write", err)
	}
	return s.cannot("write", s.final(i), err)
}
