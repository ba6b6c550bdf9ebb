package store

import (
	"errors"
	"io/fs"
	"os"
	"syscall"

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
func (l layout) exists(i int, how string) error {
	return fault.Refused.Errorf("%q already exists and %s; move it away, or give udmrecv --overwrite to replace it", l.show(l.final(i)), how)
}

// inTheWay refuses what not even Overwrite replaces.
func (l layout) inTheWay(name string, mode fs.FileMode) error {
	return fault.Refused.Errorf("%q is %s, which is in the way and is never replaced; move it away, or choose another --out", l.show(name), describe(mode))
}

func describe(mode fs.FileMode) string {
	switch {
	case mode.IsRegular():
		return "a file"
	case mode.IsDir():
		return "a folder"
	case mode&fs.ModeSymlink != 0:
		return "a symlink"
	case mode&fs.ModeNamedPipe != 0:
		return "a FIFO"
	case mode&fs.ModeDevice != 0:
		return "a device"
	default:
		return "a special file"
	}
}

// cannot explains a failure of the file system. It returns nil for nil.
func (l layout) cannot(verb, name string, err error) error {
	if err == nil {
		return nil
	}
	advice := "check the disk"
	switch {
	case disk.IsFull(err):
		advice = "make room"
	case errors.Is(err, fs.ErrPermission) || errors.Is(err, syscall.EROFS):
		advice = "mend the permissions or choose another --out"
	case errors.Is(err, syscall.EFBIG):
		advice = "choose an --out that takes files of this size"
	case errors.Is(err, errDamaged) || errors.Is(err, disk.ErrNotRegular) || errors.Is(err, fs.ErrNotExist):
		advice = "keep other programs from changing the folder"
	}
	return fault.Storage.Errorf("cannot %s %q: %w; %s, then run the transfer again", verb, l.show(name), cause(err), advice)
}

// cause strips the paths from err, as they are unquoted and often hidden ones.
func cause(err error) error {
	if e, ok := errors.AsType[*fs.PathError](err); ok {
		return e.Err
	}
	if e, ok := errors.AsType[*os.LinkError](err); ok {
		return e.Err
	}
	return err
}
