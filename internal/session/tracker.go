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

// A Tracker holds a role's progress and omissions, and its events until the session takes them. The
// role's lock guards it.
type Tracker struct {
	Progress
	// BlockEvents asks for an event for every block.
	BlockEvents bool
	// Manifest must be set before Start, and before any of its entries is left out.
	Manifest *manifest.Manifest
	// Omissions is this end's side of the shared list of what is left out.
	Omissions omission.Exchange

	events           []event.Event
	covered, resumed extent.Set
	spared           extent.Set
	omitted          map[int]bool // by entry
	ticker           *ticker      // the session's, once TellOmissions has been given a link
	turn             int          // of the link that carries the next Omissions frame

	// linkedResumed is the last result of resumedByLinks. linkedAt is one more than LeftOut was
	// at that time, or 0 if there is no result yet.
	linkedResumed int64
	linkedAt      int
}

// Start records that both ends have agreed on the manifest. spared is the bytes that need not be
// sent.
func (t *Tracker) Start(spared extent.Set) {
	m := t.Manifest
	t.Stage, t.Name, t.Names = Moving, m.Name(), m.Roots()
	t.Files += m.Files()
	t.Total += m.Size()
	t.events = append(t.events, event.Event{Kind: event.Start, Status: t.Status})
	t.spared = spared
	for _, e := range spared {
		t.Cover(e, false)
	}
}

// Restart is Start for a manifest that takes the place of any earlier one. The counts
// of symbols go on.
func (t *Tracker) Restart(m *manifest.Manifest) {
	t.Manifest, t.covered, t.resumed = m, nil, nil
	t.Files, t.Total, t.Bytes, t.ResumedBytes = 0, 0, 0, 0
	t.Start(nil)
}

// Cover records that the receiver needs no more of e. resumed says that the receiver had those
// bytes before this session.
func (t *Tracker) Cover(e extent.Extent, resumed bool) {
	if resumed {
		for _, fresh := range t.covered.Gaps(e) {
			t.ResumedBytes += t.resumed.Add(fresh)
		}
	}
	t.Bytes += t.covered.Add(e)
}

// Covered returns the bytes that were passed to Cover or are left out. The set is valid until
// either grows.
func (t *Tracker) Covered() extent.Set { return t.covered }

// LeaveOut records an omission that this end has decided on, for the other to learn.
func (t *Tracker) LeaveOut(o omission.Omission) {
	t.Omissions.Add(o)
	if t.ticker != nil {
		t.ticker.tickSoon()
	}
	t.note(o)
}

// IsOmitted reports whether either end is known to leave an entry out.
func (t *Tracker) IsOmitted(entry int) bool { return t.omitted[entry] }

// TakeOmissions records what the other end leaves out, and returns the omissions that are new.
func (t *Tracker) TakeOmissions(f *framing.Omissions) ([]omission.Omission, error) {
	news, err := t.Omissions.Take(f)
	for _, o := range news {
		if o.Entry != omission.Unlisted && (t.Manifest == nil || t.Manifest.Size() < 0 || o.Entry >= t.Manifest.Len()) {
			return nil, fault.Protocol.Errorf("what is left out is not in the list of files")
		}
		t.note(o)
	}
	return news, err
}

// note lists an omission, unless the other end has listed the same entry.
func (t *Tracker) note(o omission.Omission) {
	if t.omitted[o.Entry] {
		return
	}
	// What a scan leaves out comes before all else, whenever it is told.
	if t.LeftOut == 0 || o.Entry == omission.Unlisted && t.firstOmission.Entry != omission.Unlisted {
		t.firstOmission = o
	}
	t.LeftOut++
	if m := t.Manifest; o.Entry != omission.Unlisted {
		o.Path = m.Path(o.Entry)
		for i := o.Entry; i == o.Entry || i < m.Len() && m.Parent(i) >= o.Entry; i++ {
			t.discount(i)
		}
	}
	t.events = append(t.events, event.Event{Kind: event.LeftOut, Path: o.Path, Err: o.Err})
}

// discount takes an omitted entry out of the counts of files and bytes.
func (t *Tracker) discount(entry int) {
	if t.omitted[entry] {
		return
	}
	if t.omitted == nil {
		t.omitted = make(map[int]bool)
	}
	t.omitted[entry] = true
	if t.Manifest.Kind(entry) == manifest.File {
		e := t.Manifest.Extent(entry)
		t.Files--
		t.Total -= e.Len()
		t.Bytes -= e.Len() - t.covered.Add(e)
		t.ResumedBytes -= t.resumed.Within(e).Len()
	}
}

// TellOmissions sends an Omissions frame if one is due. Links take turns, so that a repeated frame
// goes another way.
func (t *Tracker) TellOmissions(now time.Time, links []*Link) {
	if len(links) > 0 {
		t.ticker = links[0].ticker
	}
	if !t.Omissions.Due(now) {
		return
	}
	open := slices.DeleteFunc(slices.Clone(links), func(k *Link) bool { return k.Freshest() == nil })
	if up := slices.DeleteFunc(slices.Clone(open), func(k *Link) bool { return k.View().State != event.LinkUp }); len(up) > 0 {
		open = up
	}
	if len(open) > 0 {
		t.turn++
		chosen := open[t.turn%len(open)]
		v := chosen.View()
		chosen.Freshest().Post(t.Omissions.Next(now, func(bytes int64) time.Duration { return v.RTT + v.TimeFor(bytes) }))
	}
}

// Note records an event that the role has made itself.
func (t *Tracker) Note(e event.Event) { t.events = append(t.events, e) }

// Warn records something that does not stop the work.
func (t *Tracker) Warn(err error) {
	t.events = append(t.events, event.Event{Kind: event.Warning, Err: err})
}

// WarnOf is Warn for texts, of which it skips the empty ones.
func (t *Tracker) WarnOf(texts ...string) {
	for _, text := range texts {
		if text != "" {
			t.Warn(errors.New(text))
		}
	}
}

// WarnOfRoom records the receiver's warning that the transfer may not fit, unless that is empty.
func (t *Tracker) WarnOfRoom(doubt string) {
	if doubt != "" {
		t.Warn(fmt.Errorf("there may be too little room: %s", doubt))
	}
}

// AddBlock records a finished block of file data.
func (t *Tracker) AddBlock(describe func() event.Block) {
	if t.BlockEvents {
		t.events = append(t.events, event.Event{Kind: event.BlockDone, Block: describe()})
	}
}

// Take implements Role.Progress.
func (t *Tracker) Take() (Progress, []event.Event) {
	events := t.events
	t.events = nil
	progress := t.Progress
	progress.ResumedBytes += t.resumedByLinks()
	return progress, events
}

// resumedByLinks is how many bytes of spared hard links the receiver had already. A hard link is
// never sent or compared, so its bytes count as those of the file's first name do. That is known
// only once all bytes are accounted for.
func (t *Tracker) resumedByLinks() int64 {
	if len(t.spared) == 0 || t.Bytes < t.Total {
		return 0
	}
	if t.linkedAt != t.LeftOut+1 {
		t.linkedAt, t.linkedResumed = t.LeftOut+1, 0
		for i, m := 0, t.Manifest; i < m.Len(); i++ {
			if first := m.FirstName(i); first != i && !t.omitted[i] && t.spared.Covers(m.Extent(i)) {
				t.linkedResumed += t.resumed.Within(m.Extent(first)).Len()
			}
		}
	}
	return t.linkedResumed
}
