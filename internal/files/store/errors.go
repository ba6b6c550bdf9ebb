package store

import (
	"errors"
	"io/fs"
	"slices"
	"sync"
	"syscall"

	"github.com/udmtransfer/udm/internal/files/fserror"
	"github.com/udmtransfer/udm/internal/files/manifest"
	"github.com/udmtransfer/udm/internal/files/store/disk"
	"github.com/udmtransfer/udm/internal/omission"
	"github.com/udmtransfer/udm/internal/support/fault"
)

// ErrBusy is matched by the error from Open when another receiver, in this
// process or another, is writing one of the same names.
var ErrBusy = errors.New("another transfer is writing it")

func (l destination) busy(name string) error {
	return fault.Refused.Errorf("cannot receive %q: %w; wait for that one to end, or use another name", l.displayPath(name), ErrBusy)
}

// exists refuses entry i because its final name is taken.
func (s *survey) exists(i int, how string) error {
	advice := ", or give the receiver --keep-both to store both or --overwrite to replace it"
	switch {
	case s.m.Kind(i) == manifest.Dir && (s.senderDeletes || s.keepBoth):
		advice = ", or send the folder under another name"
	case s.m.Kind(i) == manifest.Dir:
		advice = ", or give the receiver --overwrite to replace it"
	case s.senderDeletes: // what is there may be the only copy of an earlier file
		advice = ", or give the receiver --keep-both to store both"
	}
	return fault.Refused.Errorf("%q already exists and %s; move it away%s", s.displayPath(s.finalName(i)), how, advice)
}

// inTheWay refuses an entry because of a file that not even Overwrite replaces.
func (l destination) inTheWay(name string, mode fs.FileMode) error {
	return fault.Refused.Errorf("%q is %s, which is in the way and is never replaced; move it away, or choose another --out", l.displayPath(name), fserror.Describe(mode))
}

func (l destination) unsupportedName(i int, reason string) error {
	return fault.Refused.Errorf("the receiver cannot hold the name %q: %s; rename it, or pipe it through tar", l.finalName(i), reason)
}

// cannot explains a failure of the file system. It returns nil for nil.
func (l destination) cannot(verb, name string, err error) error {
	if err == nil || errors.Is(err, fault.Interrupted) || errors.Is(err, errOverQuota) {
		return err
	}
	advice := fserror.Advice(err, "mend that")
	switch {
	case fserror.IsFull(err) && !errors.Is(err, syscall.EDQUOT):
		advice = "make room"
	case errors.Is(err, fs.ErrPermission):
		advice = "fix the permissions or choose another --out"
	case errors.Is(err, disk.ErrUnlistable):
		advice = "allow reading it or choose another --out"
	case errors.Is(err, disk.ErrClaimLost):
		advice = "wait for that one to end"
	case errors.Is(err, errDamaged) || errors.Is(err, disk.ErrNotRegular) || errors.Is(err, fs.ErrNotExist) || errors.Is(err, fs.ErrExist) || errors.Is(err, syscall.ENOTDIR):
		advice = "keep other programs from changing the folder"
	}
	return fault.Storage.Errorf("cannot %s %q: %w; %s, then run the transfer again", verb, l.displayPath(name), fserror.Cause(err), advice)
}

// failedAt explains the failure of a step at the final name of entry i. If the error need
// not befall other entries, only this entry is refused.
func (s *Store) failedAt(i int, verb string, err error) error {
	explained := s.cannot(verb, s.finalName(i), err)
	local := []error{fs.ErrPermission, fs.ErrExist, syscall.EROFS, syscall.EBUSY, syscall.EFBIG}
	if err != nil && (disk.RejectsName(err) || slices.ContainsFunc(local, func(cause error) bool { return errors.Is(err, cause) })) {
		return s.refuse(i, explained)
	}
	return explained
}

// writeFailed is failedAt for a write to a partial file. There, the only error that
// concerns just one entry is that the file is too large.
func (s *Store) writeFailed(i int, err error) error {
	if err == nil {
		return nil
	}
	if errors.Is(err, syscall.EFBIG) {
		return s.failedAt(i, "write", err)
	}
	return s.cannot("write", s.finalName(i), err)
}

// maxWarnings bounds the warnings that the caller has yet to take. Further ones are dropped.
const maxWarnings = 100

// notices holds what the caller has yet to be told. Every step may add to it.
type notices struct {
	noticesLock sync.Mutex
	refusals    []omission.Omission
	refused     int // all refusals, taken or not
	warnings    []string
}

// Refusals returns what the Store has left out by itself since the last call.
func (n *notices) Refusals() (taken []omission.Omission) {
	n.noticesLock.Lock()
	defer n.noticesLock.Unlock()
	taken, n.refusals = n.refusals, nil
	return taken
}

// Warnings returns what people should be told since the last call. The warnings that Open
// has found concern the sender too.
func (n *notices) Warnings() (taken []string) {
	n.noticesLock.Lock()
	defer n.noticesLock.Unlock()
	taken, n.warnings = n.warnings, nil
	return taken
}

func (n *notices) warn(text string) {
	n.noticesLock.Lock()
	defer n.noticesLock.Unlock()
	if len(n.warnings) < maxWarnings {
		n.warnings = append(n.warnings, text)
	}
}

// refuse handles a failure that concerns only entry i and, for a folder, its contents. It
// returns nil if the entry is left out, and otherwise the error that ends the transfer.
func (s *survey) refuse(i int, cause error) error {
	if cause == nil {
		return nil
	}
	s.noticesLock.Lock()
	defer s.noticesLock.Unlock()
	if s.isOmitted(i) {
		return nil
	}
	if err := s.policy.Judge(cause, s.refused); err != nil {
		return err
	}
	s.entries[i].omitted.Store(true)
	s.refused++
	s.refusals = append(s.refusals, omission.Omission{Entry: i, Path: s.m.Path(i), Err: cause})
	return nil
}
