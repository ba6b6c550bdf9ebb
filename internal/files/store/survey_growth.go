package store

import (
	"cmp"
	"io/fs"
	"path"
	"runtime"
	"slices"

	"github.com/udmtransfer/udm/internal/files/filechange"
	"github.com/udmtransfer/udm/internal/files/naming"
	"github.com/udmtransfer/udm/internal/files/osfile"
	"github.com/udmtransfer/udm/internal/support/extent"
	"github.com/udmtransfer/udm/internal/support/fault"
)

// A growing file never replaces anything. Either its bytes are appended to a copy, which is an
// existing file that is a beginning of it, or it is stored as a new version under a free name.
// Nothing is remembered between transfers: the copy is found by its size and contents.

func (s *survey) grows(i int) bool {
	_, grows := s.m.Growth(i)
	return grows
}

// offsetOf returns where the bytes of entry i begin in the sender's file.
func (l destination) offsetOf(i int) int64 {
	g, _ := l.m.Growth(i)
	return g.Offset
}

// overwrites and keepsBoth say what happens if the final name of entry i holds something else.
func (s *survey) overwrites(i int) bool { return s.overwrite && !s.grows(i) }
func (s *survey) keepsBoth(i int) bool  { return s.keepBoth || s.grows(i) }

// checkGrowth refuses growing files where they would reach beyond what the user has allowed.
func (s *survey) checkGrowth(allowed bool) error {
	if s.m.HasGrowth() && (!allowed || s.rename != "" && s.grows(0)) {
		return fault.Refused.Errorf("the sender has growing files, which go only into the folder of a receiver that listens or serves; run udmrecv --serve")
	}
	return nil
}

// noCopy tells the sender, by its kind, to offer entry i from the start.
func (s *survey) noCopy(i int) error {
	return fault.Integrity.Errorf("the receiver no longer has the beginning of %q in a file that it may extend; the file will be offered again from its start", s.m.Path(i))
}

// A version is an existing file that may be the copy of a growing file.
type version struct {
	name string
	info fs.FileInfo
}

// lookAtGrowing is look for a growing file in an existing folder. info describes what has its
// final name, and may be nil.
func (v surveyor) lookAtGrowing(i int, info fs.FileInfo) error {
	if info != nil {
		if v.isSendersOwn(i, v.finalName(i), info) || v.m.Origin(i) != 0 && v.m.Origin(i) == filechange.InodeOrigin(info) {
			return fault.Refused.Errorf("%q is the sender's own file and not a copy; receive into another folder", v.displayPath(v.finalName(i)))
		}
		if err := v.mayReplace(i, info); err != nil {
			return err
		}
		v.entries[i].replaces = true
	}
	offset := v.offsetOf(i)
	if offset > 0 { // the usual case should not have to list a large folder
		versions, _ := v.versionsOf(i, v.consecutiveNames) // that cannot fail
		if v.chooseCopy(i, slices.DeleteFunc(versions, func(found version) bool { return found.info.Size() > offset })) {
			return nil
		}
	}
	versions, err := v.versionsOf(i, v.numberedNames)
	switch found := v.chooseCopy(i, versions); {
	case err != nil:
		return v.cannot("look beside", v.finalName(i), err)
	case offset == 0:
		return v.checkWritable(i, nil)
	case !found:
		return v.noCopy(i)
	}
	return nil
}

// chooseCopy notes the first of these versions that has the sample of entry i, if there is one.
func (s *survey) chooseCopy(i int, versions []version) bool {
	at := slices.IndexFunc(versions, func(v version) bool { return s.hasSample(i, v) })
	if at >= 0 {
		s.numbered[i], s.stamps[i] = versions[at].name, filechange.StampOf(versions[at].info)
	}
	return at >= 0
}

// consecutiveNames is numberedNames as far as the first number that is free.
func (s *survey) consecutiveNames(plain string) (names []string, _ error) {
	for series := naming.SeriesOf(path.Base(plain)); ; {
		name := path.Join(path.Dir(plain), series.Name(len(names)+2))
		if info, _ := s.view.Lstat(name); info == nil {
			return names, nil
		}
		names = append(names, name)
	}
}

// versionsOf returns the files whose names and sizes let them be the copy of entry i, the
// likeliest first. numbered finds the numbered forms of a name.
func (s *survey) versionsOf(i int, numbered func(plain string) ([]string, error)) (versions []version, err error) {
	g, _ := s.m.Growth(i)
	own, bases := s.finalName(i), []string{s.base(i)}
	if g.FormerName != "" && !naming.IsReserved(g.FormerName) && nameProblem(runtime.GOOS, g.FormerName) == "" {
		bases = append(bases, g.FormerName)
	}
	for k, base := range bases {
		plain := path.Join(path.Dir(own), base)
		names, err := numbered(plain)
		if err != nil {
			return nil, err
		}
		slices.SortFunc(names, newestFirst)
		for _, name := range append(names, plain) {
			info, _ := s.view.Lstat(name)
			switch {
			case info == nil, !info.Mode().IsRegular(), s.isSendersOwn(i, name, info):
			case info.Size() < g.Offset, info.Size() > g.Offset+s.m.Extent(i).Len():
			case k == 0 && g.Rotated && info.Size() < g.Offset+s.m.Extent(i).Len():
			case k > 0 && info.Size() == 0: // it is the copy of the file that has that name now
			case g.Offset == 0 || s.mayExtend(info):
				versions = append(versions, version{name, info})
			}
		}
	}
	// With an offset, that is the size to expect. Without one, the longest copy saves the most.
	slices.SortStableFunc(versions, func(a, b version) int {
		if g.Offset == 0 {
			a, b = b, a
		}
		return cmp.Compare(a.info.Size(), b.info.Size())
	})
	return versions, nil
}

// mayExtend reports whether a sender may append to the regular file that info describes. Another
// hard link may belong to a backup, or to another sender.
func (s *survey) mayExtend(info fs.FileInfo) bool {
	return info.Mode()&(0o200|fs.ModeSetuid|fs.ModeSetgid) == 0o200 && !osfile.InodeOf(info).HasOtherNames && !s.view.IsForeign(info)
}

func (s *survey) hasSample(i int, v version) bool {
	f, err := s.view.Open(v.name)
	if err != nil {
		return false
	}
	defer func() { _ = f.Close() }()
	g, _ := s.m.Growth(i)
	return filechange.HasSample(f, g.SampledLength(s.m.Extent(i).Len()), g.Sample)
}

// expectsToAppend reports whether entry i is a growing file for which a likely copy was found.
func (s *survey) expectsToAppend(i int) bool {
	_, found := s.stamps[i]
	return found && s.grows(i)
}

// overlap returns the part of the stream that the copy of growing entry i is expected to hold.
func (s *survey) overlap(i int) extent.Extent {
	start := s.m.Extent(i).Start
	return extent.Extent{Start: start, End: start + max(0, s.stamps[i].Size-s.offsetOf(i))}
}
