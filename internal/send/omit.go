package send

import (
	"cmp"
	"errors"

	"github.com/udmtransfer/udm/framing"
	"github.com/udmtransfer/udm/internal/omission"
	"github.com/udmtransfer/udm/internal/support/extent"
	"github.com/udmtransfer/udm/internal/support/fault"
)

var errOutdated = errors.New("the receiver's udm is too old for --keep-going: it is not told what is left out, " +
	"and a file that changes or is refused still ends the transfer")

// omitOrFail takes a failure to read an entry. It leaves the entry out and returns nil if that is
// allowed, and otherwise returns the error that ends the transfer.
func (s *Sender) omitOrFail(entry int, cause error) error {
	s.mu.Lock()
	defer s.mu.Unlock()
	if cause == nil || s.tracker.IsOmitted(entry) && !errors.Is(cause, fault.Interrupted) {
		return nil
	}
	m := s.tracker.Manifest
	policy := omission.Choose(s.keepGoing, true)
	switch {
	case m.IsSingleFile(): // there is nothing else to deliver, and the receiver may be passing its bytes on
		return fault.KindOf(cmp.Or(s.tracker.Outcome(), cause)).Wrap(cause)
	case s.keepGoing && !s.tracker.Partial:
		policy = omission.Outdated
	}
	if err := policy.Judge(cause, s.tracker.Omissions.Added()); err != nil {
		return err
	}
	s.tracker.LeaveOut(omission.Omission{Entry: entry, Path: m.Path(entry), Err: cause})
	s.work.omitted.Add(m.Extent(entry))
	s.mu.Changed()
	return nil
}

// takeOmissionsLocked records what the receiver leaves out.
func (s *Sender) takeOmissionsLocked(f *framing.Omissions) error {
	news, err := s.tracker.TakeOmissions(f)
	for _, o := range news {
		if o.Entry == omission.Unlisted {
			continue
		}
		s.work.omitted.Add(s.tracker.Manifest.Extent(o.Entry))
		if g, _ := s.tracker.Manifest.Growth(o.Entry); g.Offset > 0 && errors.Is(o.Err, fault.Integrity) {
			s.lostCopies.Add(extent.Extent{Start: int64(o.Entry), End: int64(o.Entry) + 1})
		}
	}
	return err
}
