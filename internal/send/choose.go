package send

import (
	"time"

	"github.com/udmtransfer/udm/internal/link"
	"github.com/udmtransfer/udm/internal/send/scheduler"
	"github.com/udmtransfer/udm/internal/session"
)

const (
	// blockWait is how long links wait for a new block before they cover for one another instead.
	blockWait = 20 * time.Millisecond
	// frameOverhead is about what a Symbols frame adds to its symbols.
	frameOverhead = 12
)

// fillBatchLocked puts up to size bytes of symbols in a batch, and returns how many.
func (s *Sender) fillBatchLocked(now time.Time, b *batch, size int64) (bytes int64) {
	for size-bytes >= s.symbolSize() {
		run, ok := s.nextRunLocked(now, b.link, int((size-bytes)/s.symbolSize()))
		if !ok {
			break
		}
		p := s.payloads[run.Block]
		s.sentSymbols += int64(run.Count)
		p.refs.Add(1)
		b.pieces = append(b.pieces, piece{run, p})
		bytes += int64(run.Count*p.symbolSize()) + frameOverhead
		if run.Channel >= 2 {
			s.tracker.CodedSymbols += int64(run.Count)
		}
	}
	return bytes
}

func (s *Sender) nextRunLocked(now time.Time, ls *linkSender, limit int) (run scheduler.Run, ok bool) {
	if ls.mayRepair {
		// By this timeout, QUIC has had several tries of its own.
		run, ls.mayRepair = s.scheduler.Repair(now, ls.index, limit, 6*ls.delay()+link.PulseInterval)
		if ls.mayRepair {
			return run, true
		}
	}
	if s.waitsForStreamLocked() {
		run, ok = s.streamRunLocked(now, ls, limit)
	} else if run, ok = s.scheduler.Pull(now, ls.index, limit); !ok && s.noBlockComingLocked(now) {
		run, ok = s.scheduler.Cover(now, ls.index, limit)
	}
	if ok || !s.noBlockComingLocked(now) || ls.view.Spec.Metered() {
		return run, ok
	}
	if run, ok = s.hedgeLocked(now, ls, limit); ok || !ls.lossy() {
		return run, ok
	}
	// The link would be idle, so it need not wait for QUIC.
	return s.scheduler.Repair(now, ls.index, limit, ls.delay()/2)
}

// noBlockComingLocked reports that no new block is about to come.
func (s *Sender) noBlockComingLocked(now time.Time) bool {
	return s.tracker.Stage == session.Sent || now.Sub(s.addedAt) > blockWait || !s.scheduler.HasRoom(s.blockCost())
}
