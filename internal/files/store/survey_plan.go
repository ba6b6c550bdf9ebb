package store

import (
	"fmt"
	"slices"

	"github.com/udmtransfer/udm/internal/files/manifest"
	"github.com/udmtransfer/udm/internal/omission"
	"github.com/udmtransfer/udm/internal/support/extent"
	"github.com/udmtransfer/udm/internal/support/units"
)

// A Plan says what a transfer would do.
type Plan struct {
	Actions  []Action // by entry
	Refusals []omission.Omission
	Warnings []string
	Needed   int64 // the most bytes that the transfer is likely to take, on all volumes together
	Room     Room
}

// An Action is what a transfer does with one entry.
type Action uint8

// The actions.
const (
	Create  Action = iota // the name is free
	Resume                // the name is free, and a part of the file has arrived earlier
	Keep                  // the folder, the symlink or an unchanged file is there already
	Compare               // a file of this size is there, and stays if its contents are the same
	Replace               // the entry takes the place of what is there
	Number                // the entry gets a numbered name, unless such a name holds a copy of it
	Append                // a file that seems to be a beginning of the entry is extended
	Link                  // the entry is made as a hard link of another entry
	Refuse                // the entry is left out, by itself or with its folder
)

func (s *survey) plan() Plan {
	p := Plan{Actions: make([]Action, s.m.Len()), Refusals: s.Refusals(), Warnings: s.Warnings(), Room: s.Room()}
	for _, d := range s.demands() {
		p.Needed += d.bytes
	}
	for i := range p.Actions {
		switch entry := &s.entries[i]; {
		case s.isOmitted(i):
			p.Actions[i] = Refuse
		case s.isUnchanged(i):
			p.Actions[i] = Keep
		case s.isHardLink(i):
			p.Actions[i] = Link
		case entry.inPlace && s.m.Kind(i) == manifest.File:
			p.Actions[i] = Compare
		case entry.inPlace:
			p.Actions[i] = Keep
		case s.expectsToAppend(i):
			p.Actions[i] = Append
		case entry.replaces && s.keepsBoth(i):
			p.Actions[i] = Number
		case entry.replaces:
			p.Actions[i] = Replace
		case len(s.resumable.Within(s.m.Extent(i))) > 0:
			p.Actions[i] = Resume
		}
	}
	return p
}

// planContents decides which parts of the stream come from hard links and existing files.
func (s *survey) planContents() {
	if s.makeLinks {
		s.planLinks()
	}
	for i := range s.included {
		if old, compared := s.stamps[i]; compared {
			file := s.m.Extent(i)
			s.existing.Add(extent.Extent{Start: file.Start, End: file.Start + min(old.Size-s.offsetOf(i), file.Len())})
		}
	}
	if s.overwrite && s.senderDeletes {
		s.warnOfOverwrite()
	}
}

// planLinks picks one name of each file, whose bytes are received or compared. The other
// names are made from that one, unless they exist and may not be replaced.
func (s *survey) planLinks() {
	for _, names := range s.m.HardLinks() {
		all := slices.DeleteFunc(names, func(i int) bool {
			// If an existing file proved to differ, the other names would be left out with it.
			return s.isOmitted(i) || s.isUnchanged(i) || s.isPresent(i) && s.keepGoing
		})
		// A name that exists already may make sending unnecessary.
		at := max(0, slices.IndexFunc(all, func(i int) bool { return s.entries[i].inPlace }))
		for _, i := range all {
			if i != all[at] && !s.isPresent(i) {
				s.links[i], s.entries[i].inPlace = all[at], false
				delete(s.stamps, i)
				delete(s.numbered, i)
			}
		}
	}
}

// warnOfOverwrite warns that the receiver has the only copy of what the sender has deleted.
func (s *survey) warnOfOverwrite() {
	loss, onlyGrowing := "a new file with the name of an earlier one replaces the only copy of that earlier file", s.m.HasGrowth()
	for i := range s.included {
		if s.grows(i) { // it replaces nothing
			continue
		}
		onlyGrowing = onlyGrowing && s.m.Kind(i) == manifest.Dir
		if entry := &s.entries[i]; entry.replaces && !entry.likelySame {
			loss = fmt.Sprintf("what may be the only copy of the earlier %.200q is replaced", s.displayPath(s.finalName(i)))
			break
		}
	}
	if !onlyGrowing {
		s.warn("the sender has --remove-sent and the receiver --overwrite, so " + loss + "; give the receiver --keep-both instead")
	}
}

// Held returns the extents that Open believed to be in partial files, or in existing
// files that may be replaced. Where they differ from the source, WriteAt corrects them.
func (s *survey) Held() extent.Set { return s.mayHave().Without(s.leads.Sought()) }

// mayHave is Held with the extents of the leads.
func (s *survey) mayHave() extent.Set {
	held, present := slices.Clone(s.resumable), s.Present()
	for _, e := range s.existing {
		held = append(held, present.Gaps(e)...)
	}
	return extent.Union(held)
}

// Present returns the extents of the existing files of the right size that
// may not be replaced. It shares nothing with Held.
func (s *survey) Present() extent.Set {
	return s.extentsOf(func(i int) bool { return s.isPresent(i) && s.existing.Covers(s.m.Extent(i)) })
}

// Spared returns, right after Open, the extents that need no bytes: those of hard links
// and of entries that are left out. It shares nothing with Held and Present.
func (s *survey) Spared() extent.Set {
	return s.extentsOf(func(i int) bool { return s.isSpared(i) && (!s.isUnchanged(i) || s.isOmitted(i)) })
}

func (s *survey) extentsOf(wanted func(entry int) bool) (set extent.Set) {
	for i := range s.m.Len() {
		if wanted(i) {
			set.Add(s.m.Extent(i))
		}
	}
	return set
}

func (s *survey) isPresent(i int) bool { return s.entries[i].inPlace && !s.entries[i].replaces }

// isSpared reports whether entry i needs no bytes.
func (s *survey) isSpared(i int) bool {
	return s.isUnchanged(i) || s.entries[i].skipped || s.isHardLink(i) || s.isOmitted(i)
}

func (s *survey) isHardLink(i int) bool {
	_, ok := s.links[i]
	return ok
}

// Room says whether a transfer is likely to fit.
type Room struct {
	// Warning, unless it is empty, says why the transfer may not fit.
	Warning string
	// Limited says that no more than Limit bytes can be stored of those that are not
	// held, present or spared. Pages of zeros do not count, as they become holes.
	Limited bool
	Limit   int64
}

// A demand is what a transfer asks of one volume.
type demand struct {
	bytes, files int64 // the most that the transfer is likely to take
	absent       int64 // the bytes that no partial or existing file holds
	reusable     int64 // the space that partial files take for bytes that are to come again
}

// Room compares what is to come with the space that is left.
func (s *survey) Room() (room Room) {
	demands, absent := s.demands(), int64(0)
	for _, d := range demands {
		absent += d.absent
	}
	for k, d := range demands {
		if d.files == 0 {
			continue
		}
		space, folder := s.view.Space(s.volumes[k].folder), s.displayPath(s.volumes[k].folder)
		if k == 0 && space.Bytes >= 0 {
			space.Bytes += s.reclaimable
		}
		limit := space.Bytes + d.reusable + absent - d.absent
		short := fmt.Sprintf("the receiver's %q has %s free, and the files may take %s there", folder, units.Bytes(space.Bytes), units.Bytes(d.bytes))
		switch {
		case space.Exact && limit < absent && (!room.Limited || limit < room.Limit):
			room = Room{Warning: short, Limited: true, Limit: limit}
		case room.Warning != "":
		case space.Bytes < 0 && d.bytes > 0:
			room.Warning = fmt.Sprintf("the receiver's %q does not report its free space, and the files may take %s there", folder, units.Bytes(d.bytes))
		case space.Bytes >= 0 && d.bytes > space.Bytes+d.reusable:
			room.Warning = short
		case space.Files >= 0 && d.files > space.Files:
			room.Warning = fmt.Sprintf("the receiver's %q has room for %d more files, and %d may come", folder, space.Files, d.files)
		}
	}
	if room.Limited { // The sender counts all that is sought, although a part of it may be in place.
		sought := s.leads.Sought()
		room.Limit += sought.Len() - sought.Without(s.mayHave()).Len()
	}
	return room
}

func (s *survey) demands() []demand {
	demands, held := make([]demand, len(s.volumes)), s.mayHave()
	for i := range s.m.Len() {
		entry, file := &s.entries[i], s.m.Extent(i)
		if s.isStream() || s.isSpared(i) || s.isPresent(i) || entry.likelySame && s.m.Kind(i) == manifest.File {
			continue
		}
		d, resumable := &demands[entry.volume], s.resumable.Within(file).Len()
		if s.expectsToAppend(i) {
			d.bytes += wholePages(held.Gaps(file).Len())
		} else {
			d.bytes += wholePages(file.Len() - resumable)
		}
		d.absent += held.Gaps(file).Len()
		d.reusable += max(0, s.partialSizes[i]-resumable)
		d.files++
	}
	return demands
}
