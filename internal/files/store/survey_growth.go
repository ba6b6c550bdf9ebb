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
	versions, err := v.versionsOf(i)
	if err != nil {
		return v.cannot("look beside", v.finalName(i), err)
	}
	if at := slices.IndexFunc(versions, func(found version) bool { return v.hasSample(i, found) }); at >= 0 {
		v.numbered[i], v.stamps[i] = versions[at].name, filechange.StampOf(versions[at].info)
	} else if v.offsetOf(i) > 0 {
		return v.noCopy(i)
	}
	if v.offsetOf(i) > 0 {
		return nil
	}
	return v.checkWritable(i, nil)
}

// versionsOf returns the files whose names and sizes let them be the copy of entry i, the
// likeliest first.
func (s *survey) versionsOf(i int) (versions []version, err error) {
	g, _ := s.m.Growth(i)
	own, bases := s.finalName(i), []string{s.base(i)}
	if g.FormerName != "" && !naming.IsReserved(g.FormerName) && nameProblem(runtime.GOOS, g.FormerName) == "" {
		bases = append(bases, g.FormerName)
	}
	for k, base := range bases {
		plain := path.Join(path.Dir(own), base)
		names, err := s.numberedNames(plain)
		if err != nil {
			return nil, err
		}
		// The highest number is the newest version.
		slices.SortFunc(names, func(a, b string) int { return cmp.Or(len(b)-len(a), cmp.Compare(b, a)) })
		for _, name := range append(names, plain) {
			info, _ := s.view.Lstat(name)
			switch {
			case info == nil, !info.Mode().IsRegular(), s.isSendersOwn(i, name, info):
			case info.Size() < g.Offset, info.Size() > g.Offset+s.m.Extent(i).Len():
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

// overlap returns the part of the stream that the copy of growing entry i is expected to hold.
func (s *survey) overlap(i int) extent.Extent {
	start := s.m.Extent(i).Start
	return extent.Extent{Start: start, End: start + max(0, s.stamps[i].Size-s.offsetOf(i))}
}
