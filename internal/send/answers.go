package send

import (
	"errors"

	"github.com/udmtransfer/udm/framing"
	"github.com/udmtransfer/udm/internal/answer"
	"github.com/udmtransfer/udm/internal/change"
	"github.com/udmtransfer/udm/internal/event"
	"github.com/udmtransfer/udm/internal/files/manifest"
	"github.com/udmtransfer/udm/internal/support/fault"
)

// answers is what a Sender has heard from a receiver with FeatureSync. The Sender's lock guards it.
type answers struct {
	possible bool // the receiver has the feature
	incoming answer.Incoming
	query    *framing.Query // nil unless it awaits its answer
	list     *answer.List
	round    *answer.Round // the one that has yet to be acted on
	changes  int           // how many bytes of them have come
}

// maxChangeBytes is several times what the longest list of changes takes.
const maxChangeBytes = 4 * manifest.MaxBytes

// greetedSyncLocked refuses a receiver that would ignore what must not be ignored.
func (s *Sender) greetedSyncLocked(h *framing.Hello) error {
	s.answers.possible = h.Features&framing.FeatureSync != 0
	s.tracker.DryRun = s.wishes.DryRun || s.answers.possible && h.DryRun
	switch {
	case s.answers.possible:
	case s.wishes.DryRun:
		return fault.Refused.Errorf("the receiver's udm is too old for --dry-run, and would store the files; upgrade it")
	case s.wishes.Delete:
		return fault.Refused.Errorf("the receiver's udm is too old for --delete; upgrade it, or leave out --delete")
	case s.wishes.Changes && !s.inline.greeted:
		s.tracker.Warn(errors.New("the receiver's udm is too old for --changes, so nothing is listed"))
	}
	return nil
}

func (s *Sender) takeAnswersLocked(f *framing.Answers) error {
	messages, err := s.answers.incoming.Take(f)
	if err != nil {
		return err
	}
	s.confirmAnswersLocked()
	for _, message := range messages {
		inTurn := true
		switch m := message.(type) {
		case *answer.List:
			inTurn, s.answers.list, s.answers.query = s.answers.query != nil, m, nil
		case *answer.Round:
			inTurn, s.answers.round = s.answers.round == nil, m
		case answer.Changes:
			s.answers.changes += len(m)
			inTurn = s.wishes.Changes && s.answers.changes <= maxChangeBytes
			s.tracker.Note(event.Changes(change.Batch(m)))
		case answer.Warning:
			s.tracker.WarnOf(string(m))
		}
		if !inTurn {
			return fault.Protocol.Errorf("the receiver gave an answer that was not asked for")
		}
	}
	return nil
}

// confirmAnswersLocked tells the receiver on every link what has arrived. It is called again whenever
// a lane comes or goes, since the last confirmation may have been lost.
func (s *Sender) confirmAnswersLocked() {
	confirmation := s.answers.incoming.Confirmation()
	for _, ls := range s.links {
		if confirmation != nil && len(ls.lanes) > 0 && !ls.view.Capped {
			ls.lanes[len(ls.lanes)-1].lane.Post(confirmation)
		}
	}
}
