package removal

import (
	"errors"
	"fmt"
	"syscall"
	"time"

	"github.com/udmtransfer/udm/internal/files/filechange"
	"github.com/udmtransfer/udm/internal/files/fserror"
	"github.com/udmtransfer/udm/internal/support/fault"
)

// Reasons why a file is kept, besides what the system reports.
var (
	ErrChanged = errors.New("it has changed since it was read")
	ErrInUse   = errors.New("a program has it open for writing")
)

// A Result lists the files that are not deleted.
type Result struct {
	Kept []Kept
	Held []Held
}

// Kept is a file that stays, with the place at which it was delivered.
type Kept struct {
	Place
	Err error
}

// Held is a file that stays hidden until a time, because its writers cannot be known.
type Held struct {
	Place
	Stamp   filechange.Stamp
	Until   time.Time
	writers filechange.Writers
}

func (r *Result) keep(was, now Place, cause error) {
	r.Kept = append(r.Kept, Kept{was, explain(was, now, cause)})
}

// explain says why a file is kept. The file was delivered from was, and lies at now.
func explain(was, now Place, cause error) error {
	subject := fmt.Sprintf("%q is kept", was.Local())
	if now != was {
		subject += fmt.Sprintf(" as %q", now.Local())
	}
	switch {
	case errors.Is(cause, ErrChanged):
		return fault.Integrity.Errorf("%s, because %w; send it again", subject, cause)
	case errors.Is(cause, ErrInUse):
		return fault.Integrity.Errorf("%s, because %w; send it again once that program has closed it", subject, cause)
	case errors.Is(cause, fault.Interrupted):
		return fault.Interrupted.Errorf("%s, because its last check was interrupted; the next run with --remove-sent finishes that", subject)
	}
	advice := fserror.Advice(cause, "check that its folder can be written, and that it is not protected")
	if errors.Is(cause, syscall.EROFS) {
		advice = "mount its file system for writing"
	}
	return fault.Storage.Errorf("cannot delete %q: %w; %s", now.Local(), fserror.Cause(cause), advice)
}

// Err sums up why files are kept, and is nil if none is.
func (r Result) Err() error {
	switch len(r.Kept) {
	case 0:
		return nil
	case 1:
		return r.Kept[0].Err
	}
	return fmt.Errorf("%d files arrived but are not removed; the first: %w", len(r.Kept), r.Kept[0].Err)
}

// Why says for people why a file is held.
func (h Held) Why() string {
	if h.writers == filechange.NotPermitted {
		return "only their owner, root or a process with CAP_LEASE can find out whether a program still writes to them"
	}
	return "their file system cannot tell whether a program still writes to them"
}
