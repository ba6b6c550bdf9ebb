package session

import (
	"errors"
	"fmt"
	"slices"
	"time"

	"github.com/udmtransfer/udm/framing"
	"github.com/udmtransfer/udm/internal/event"
	"github.com/udmtransfer/udm/internal/files/manifest"
	"github.com/udmtransfer/udm/internal/omission"
	"github.com/udmtransfer/udm/internal/support/extent"
	"github.com/udmtransfer/udm/internal/support/fault"
)

// A Ledger is where a role keeps its progress, and its events until they are taken.
// The role's lock guards it.
type Ledger struct {
	Progress
	// BlockEvents asks for an event for every block.
	BlockEvents bool
	// Manifest must be set before Start, and before any of its entries is left out.
	Manifest *manifest.Manifest
	// Omissions is this end's side of the shared list of what is left out.
	Omissions omission.Exchange

	events           []event.Event
	covered, resumed extent.Set
	omitted          map[int]bool // by entry
	turn             int          // of the link that carries the next Omissions frame
}

// Start records that both ends have agreed on the manifest, and on what need not be sent.
func (l *Ledger) Start(spared extent.Set) {
	m := l.Manifest
	l.Stage, l.Name, l.Names = Moving, m.Name(), m.Roots()
	l.Files += m.Files()
	l.Total += m.Size()
	l.events = append(l.events, event.Event{Kind: event.Start, Status: l.Status})
	for _, e := range spared {
		l.Cover(e, false)
	}
}

// Restart is Start for a manifest that takes the place of any earlier one. The counts
// of symbols go on.
func (l *Ledger) Restart(m *manifest.Manifest) {
	l.Manifest, l.covered, l.resumed = m, nil, nil
	l.Files, l.Total, l.Bytes, l.ResumedBytes = 0, 0, 0, 0
	l.Start(nil)
}

// Cover records that the receiver needs no more of e. If resumed, it had that already.
func (l *Ledger) Cover(e extent.Extent, resumed bool) {
	if resumed {
		for _, fresh := range l.covered.Gaps(e) {
			l.ResumedBytes += l.resumed.Add(fresh)
		}
	}
	l.Bytes += l.covered.Add(e)
}

// Covered is what Cover was given, and what is left out. It is valid until either grows.
func (l *Ledger) Covered() extent.Set { return l.covered }

// LeaveOut records an omission that this end has decided on, for the other to learn.
func (l *Ledger) LeaveOut(o omission.Omission) {
	l.Omissions.Add(o)
	l.note(o)
}

// IsOmitted reports whether either end is known to leave an entry out.
func (l *Ledger) IsOmitted(entry int) bool { return l.omitted[entry] }

// TakeOmissions records what the other end leaves out, and returns what of that is news.
func (l *Ledger) TakeOmissions(f *framing.Omissions) ([]omission.Omission, error) {
	news, err := l.Omissions.Take(f)
	for _, o := range news {
		if o.Entry != omission.Unlisted && (l.Manifest == nil || l.Manifest.Size() < 0 || o.Entry >= l.Manifest.Len()) {
			return nil, fault.Protocol.Errorf("what is left out is not in the list of files")
		}
		l.note(o)
	}
	return news, err
}

// note lists an omission, unless the other end has listed the same entry.
func (l *Ledger) note(o omission.Omission) {
	if l.omitted[o.Entry] {
		return
	}
	// What a scan leaves out comes before all else, whenever it is told.
	if l.LeftOut == 0 || o.Entry == omission.Unlisted && l.firstOmission.Entry != omission.Unlisted {
		l.firstOmission = o
	}
	l.LeftOut++
	if m := l.Manifest; o.Entry != omission.Unlisted {
		o.Path = m.Path(o.Entry)
		for i := o.Entry; i == o.Entry || i < m.Len() && m.Parent(i) >= o.Entry; i++ {
			l.discount(i)
		}
	}
	l.events = append(l.events, event.Event{Kind: event.LeftOut, Path: o.Path, Err: o.Err})
}

// discount takes an entry out of all figures.
func (l *Ledger) discount(entry int) {
	if l.omitted[entry] {
		return
	}
	if l.omitted == nil {
		l.omitted = make(map[int]bool)
	}
	l.omitted[entry] = true
	if l.Manifest.Kind(entry) == manifest.File {
		e := l.Manifest.Extent(entry)
		l.Files--
		l.Total -= e.Len()
		l.Bytes -= e.Len() - l.covered.Add(e)
		l.ResumedBytes -= l.resumed.Within(e).Len()
	}
}

// TellOmissions sends the frame that is due, if any. Links take turns, so that a
// repeat goes another way.
func (l *Ledger) TellOmissions(now time.Time, links []*Link) {
	if !l.Omissions.Due(now) {
		return
	}
	open := slices.DeleteFunc(slices.Clone(links), func(k *Link) bool { return k.Freshest() == nil })
	if up := slices.DeleteFunc(slices.Clone(open), func(k *Link) bool { return k.View().State != event.LinkUp }); len(up) > 0 {
		open = up
	}
	if len(open) > 0 {
		l.turn++
		chosen := open[l.turn%len(open)]
		v := chosen.View()
		chosen.Freshest().Post(l.Omissions.Next(now, func(bytes int64) time.Duration { return v.RTT + v.TimeFor(bytes) }))
	}
}

// Note records an event that the role has made itself.
func (l *Ledger) Note(e event.Event) { l.events = append(l.events, e) }

// Warn records something that does not stop the work.
func (l *Ledger) Warn(err error) {
	l.events = append(l.events, event.Event{Kind: event.Warning, Err: err})
}

// WarnOf is Warn for texts, of which it skips the empty ones.
func (l *Ledger) WarnOf(texts ...string) {
	for _, text := range texts {
		if text != "" {
			l.Warn(errors.New(text))
		}
	}
}

// WarnOfRoom records the receiver's doubt that the transfer fits, if it has one.
func (l *Ledger) WarnOfRoom(doubt string) {
	if doubt != "" {
		l.Warn(fmt.Errorf("there may be too little room: %s", doubt))
	}
}

// AddBlock records a finished block of file data.
func (l *Ledger) AddBlock(describe func() event.Block) {
	if l.BlockEvents {
		l.events = append(l.events, event.Event{Kind: event.BlockDone, Block: describe()})
	}
}

// Take implements Role.Progress.
func (l *Ledger) Take() (Progress, []event.Event) {
	events := l.events
	l.events = nil
	return l.Progress, events
}
