package tree

import (
	"errors"
	"io/fs"
	"syscall"

	"github.com/udmtransfer/udm/internal/files/fserror"
	"github.com/udmtransfer/udm/internal/files/nofollow"
	"github.com/udmtransfer/udm/internal/files/removal"
	"github.com/udmtransfer/udm/internal/support/fault"
)

// What can go wrong with a file, besides what the system reports.
var (
	errChanged   = errors.New("changed")
	errGrew      = errors.New("grew")
	errTruncated = errors.New("was truncated")
	errWrongSize = errors.New("wrong size")
)

// explain words a failure to read something that was there. It returns nil for nil.
func explain(path string, err error) error {
	switch {
	case err == nil, errors.Is(err, fault.Interrupted):
		return err
	case errors.Is(err, fs.ErrNotExist), errors.Is(err, syscall.ENOTDIR):
		return fault.Integrity.Errorf("%q was removed while it was being sent; send the rest again", path)
	case errors.Is(err, errChanged), errors.Is(err, errGrew), errors.Is(err, errTruncated), errors.Is(err, nofollow.ErrReplaced):
		return fault.Integrity.Errorf("%q %w while it was being sent; send it again once nothing writes to it", path, err)
	case errors.Is(err, removal.ErrInUse):
		return fault.Integrity.Errorf("%q is neither sent nor deleted, because %w; send it once that program has closed it", path, err)
	case errors.Is(err, errLoop):
		return fault.Storage.Errorf("cannot send %q, because %w; --exclude the link, or leave out --copy-links", path, err)
	case errors.Is(err, errWrongSize):
		return fault.Integrity.Errorf("%q does not hold as many bytes as its size says, as is usual in /proc and /sys; send it through a pipe, with - as the path", path)
	}
	return unreadable(path, err)
}

func unreadable(path string, err error) error {
	return fault.Storage.Errorf("cannot read %q: %w; %s", path, fserror.Cause(err), fserror.Advice(err, "check the path and its permissions"))
}
