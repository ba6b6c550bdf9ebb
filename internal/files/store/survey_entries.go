package store

import (
	"cmp"
	"errors"
	"io/fs"
	"path"
	"path/filepath"
	"slices"
	"strings"

	"github.com/udmtransfer/udm/internal/files/filechange"
	"github.com/udmtransfer/udm/internal/files/fserror"
	"github.com/udmtransfer/udm/internal/files/manifest"
	"github.com/udmtransfer/udm/internal/files/naming"
	"github.com/udmtransfer/udm/internal/files/osfile"
	"github.com/udmtransfer/udm/internal/files/store/disk"
	"github.com/udmtransfer/udm/internal/support/fault"
)

// A surveyor looks at what has the final names now. It refuses every entry that can be
// refused without reading a file.
type surveyor struct {
	*survey
	folders map[int]*existingFolder // by entry; -1 is the receiving folder
}

type existingFolder struct {
	info       fs.FileInfo
	checked    bool
	unwritable error // why nothing can be made in the folder, once it is checked
}

// A volume is the receiving folder or a mount in it. No file can be renamed from one
// volume to another, so each has partial files of its own.
type volume struct {
	folder string
	// partialFolder holds a mount's partial files. If it is empty, they lie in the
	// receiving folder and are copied at the end.
	partialFolder string
}

func (s *survey) lookAtFinalNames() error {
	top, err := s.view.Lstat(".")
	if err != nil || top == nil {
		return s.cannot("open", ".", cmp.Or(err, fs.ErrNotExist))
	}
	defer clear(s.listings) // they will be out of date by Commit
	// The receiving folder needs no check, because the journal can be written there.
	v := surveyor{s, map[int]*existingFolder{-1: {info: top, checked: true}}}
	for i := range s.included {
		if err := s.refuse(i, v.look(i)); err != nil {
			return err
		}
	}
	return nil
}

// look plans entry i, or returns why the entry cannot have its name.
func (v surveyor) look(i int) error {
	parent := v.m.Parent(i)
	if parent >= 0 {
		v.entries[i].volume, v.entries[i].group = v.entries[parent].volume, v.entries[parent].group
	}
	if origin := v.m.Origin(i); origin != 0 && v.m.Kind(i) == manifest.Dir && origin == filechange.InodeOrigin(v.folders[-1].info) {
		// What arrives would be sent again and again, one level deeper each time.
		return fault.Refused.Errorf("%q is the receiver's own folder, so what arrives there would be sent again; give the receiver an --out outside of what is sent", v.m.Path(i))
	}
	if (v.keepDirlinks || v.confined) && v.m.Kind(i) == manifest.Symlink && (v.folders[parent] == nil || !v.linksTo(v.finalName(i), v.m.Entry(i).Target)) {
		if err := v.checkTarget(i); err != nil {
			return err
		}
	}
	if v.m.Kind(i) == manifest.Dir {
		defer v.dropProofsUnlessMerged(i)
	}
	if v.folders[parent] == nil { // the folder is new, so all names in it are free
		if v.offsetOf(i) > 0 {
			return v.noCopy(i)
		}
		return nil
	}
	switch info, err := v.view.Lstat(v.finalName(i)); {
	case err != nil && !errors.Is(err, fs.ErrPermission) && disk.RejectsName(err):
		return v.unsupportedName(i, fserror.Cause(err).Error())
	case err != nil:
		return v.cannot("look at", v.finalName(i), err)
	case v.grows(i):
		return v.lookAtGrowing(i, info)
	case info == nil:
		return v.checkWritable(i, nil)
	default:
		return v.lookAtExisting(i, info)
	}
}

// dropProofsUnlessMerged forgets what was found unchanged in a folder that is going to be made. That
// can only be what lay behind a symlink, or has been moved away just now.
func (v surveyor) dropProofsUnlessMerged(folder int) {
	if v.knownProofs > 0 && v.folders[folder] == nil {
		for i := range v.m.Children(folder) {
			v.forgetProof(i)
		}
	}
}

// lookAtExisting is look for an entry whose final name is taken by what info describes.
func (v surveyor) lookAtExisting(i int, info fs.FileInfo) error {
	if v.isSendersOwn(i, v.finalName(i), info) {
		return fault.Refused.Errorf("%q is the sender's own file and not a copy, so --remove-sent would lose it; receive into another folder", v.displayPath(v.finalName(i)))
	}
	e, entry := v.m.Entry(i), &v.entries[i]
	if v.keepDirlinks && e.Kind == manifest.Dir && info.Mode()&fs.ModeSymlink != 0 {
		target, err := v.followLink(i)
		if err != nil {
			return err
		}
		info = cmp.Or(target, info)
	}
	switch {
	case e.Kind == manifest.Dir && info.IsDir():
		return v.mergeInto(i, info)
	case e.Kind == manifest.Symlink && v.linksTo(v.finalName(i), e.Target):
		entry.inPlace = true
		return nil
	}
	obstacle := v.mayReplace(i, info)
	switch {
	case obstacle != nil:
	case v.keepBoth && e.Kind == manifest.File:
		if info, obstacle = v.likeliestCopy(i, info); obstacle == nil {
			obstacle = v.checkWritable(i, nil)
		}
	case v.keepBoth:
		obstacle = v.checkWritable(i, nil)
	default:
		obstacle = v.checkWritable(i, info)
	}
	if obstacle == nil && info.IsDir() {
		obstacle = v.checkEvictable(i)
	}
	entry.replaces, entry.evicts = obstacle == nil, obstacle == nil && info.IsDir()
	if e.Kind != manifest.File || !info.Mode().IsRegular() || v.isStream() {
		return obstacle
	}
	if info.Size() == e.Size && obstacle != nil {
		// The file may have the same contents, and then it need not be replaced.
		if v.overwrite || v.keepBoth {
			v.obstacles[i] = obstacle
		}
	} else if obstacle != nil || !v.readable(v.storedName(i)) {
		return obstacle
	}
	entry.inPlace, entry.likelySame = info.Size() == e.Size, info.Size() == e.Size && info.ModTime().Equal(e.ModTime)
	v.stamps[i] = filechange.StampOf(info)
	return nil
}

// mergeInto plans to put the contents of entry i into the folder that has its name.
func (v surveyor) mergeInto(i int, info fs.FileInfo) error {
	name, entry := v.finalName(i), &v.entries[i]
	if err := v.checkOutsideSource(i, info); err != nil {
		return err
	}
	if err := v.view.CheckOpen(name); err != nil {
		return v.cannot("open", name, err)
	}
	v.folders[i], entry.inPlace, entry.group = &existingFolder{info: info}, true, 0
	entry.likelySame = info.ModTime().Equal(v.m.ModTime(i))
	if info.Mode()&fs.ModeSetgid != 0 {
		entry.group = uint32(osfile.InodeOf(info).Owner.Group) + 1
	}
	if v.view.IsMount(name, info, v.folders[v.m.Parent(i)].info) {
		mount := volume{folder: name}
		if v.view.CheckWrite(name) == nil {
			mount.partialFolder = nameForUser(v.view, name+"/"+naming.Hidden(naming.Hash(name), naming.PartialSuffix))
		}
		entry.volume, v.volumes = int32(len(v.volumes)), append(v.volumes, mount)
	}
	return nil
}

// checkWritable returns why the file system would not let entry i take its name. If the
// entry has to replace something, info describes that.
func (v surveyor) checkWritable(i int, info fs.FileInfo) error {
	name, folder := v.finalName(i), v.folders[v.m.Parent(i)]
	if !folder.checked {
		folder.checked, folder.unwritable = true, v.view.CheckWrite(path.Dir(name))
		if errors.Is(folder.unwritable, fs.ErrPermission) && isOwnReadOnly(folder.info) {
			folder.unwritable = nil // Commit makes it writable for a moment
		}
	}
	switch {
	case folder.unwritable != nil:
		return v.cannot("write in", path.Dir(name), folder.unwritable)
	case info == nil:
		return nil
	case folder.info.Mode()&fs.ModeSticky != 0 && !disk.IsOurs(folder.info) && !disk.IsOurs(info) && v.view.IsForeign(info):
		return fault.Refused.Errorf("%q belongs to another user, and the sticky bit of its folder lets only that user replace it; use another name", v.displayPath(name))
	case v.view.IsMount(name, info, folder.info):
		return fault.Refused.Errorf("%q is a mount point, which cannot be replaced in one step; unmount it, or use another name", v.displayPath(name))
	}
	return nil
}

// isOwnReadOnly reports whether a folder's mode keeps us from writing, and is ours to change.
func isOwnReadOnly(info fs.FileInfo) bool { return info.Mode()&0o200 == 0 && disk.IsOurs(info) }

// mayReplace returns nil if the options let entry i replace what info describes, or take a
// numbered name beside it.
func (s *survey) mayReplace(i int, info fs.FileInfo) error {
	kind, isFile, isLink := s.m.Kind(i), info.Mode().IsRegular(), info.Mode()&fs.ModeSymlink != 0
	if s.overwrites(i) {
		if err := s.checkUnprotected(i, info); err != nil {
			return err
		}
	}
	switch {
	case s.mayDeleteIn(s.m.Parent(i)) && (isLink || info.IsDir()):
		return nil
	case !isFile && (!isLink || kind == manifest.Dir):
		return s.inTheWay(s.finalName(i), info.Mode())
	case s.overwrites(i), s.keepsBoth(i) && kind != manifest.Dir:
		return nil
	case isFile && s.isStream():
		return s.exists(i, "cannot be compared with a pipe or the output of --exec")
	case isFile && kind == manifest.File && info.Size() != s.m.Extent(i).Len():
		return s.exists(i, "has another size")
	case isFile && kind == manifest.File:
		return s.exists(i, "was not there when the transfer began")
	case isLink && kind == manifest.Symlink:
		return s.exists(i, "points elsewhere")
	default:
		return s.exists(i, "is "+fserror.Describe(info.Mode()))
	}
}

// isSendersOwn reports whether the file at name, which info describes, is the very file that
// the sender will delete for entry i. A hard link in another folder outlasts the deletion,
// so it counts as a copy.
func (s *survey) isSendersOwn(i int, name string, info fs.FileInfo) bool {
	if origin := s.m.Origin(i); origin == 0 || origin != filechange.StampOf(info).Origin() {
		return false
	}
	folder, _ := s.view.Lstat(path.Dir(name))
	return folder == nil || !osfile.InodeOf(info).HasOtherNames || s.m.FolderInode(i) == 0 || s.m.FolderInode(i) == osfile.InodeOf(folder).Number
}

func (s *survey) linksTo(name, want string) bool {
	target, err := s.view.Readlink(name)
	return err == nil && filepath.ToSlash(target) == filepath.ToSlash(want)
}

func (s *survey) readable(name string) bool {
	f, err := s.view.Open(name)
	return err == nil && f.Close() == nil
}

// storedName returns the name that holds entry i, or whose contents are compared with the
// entry. Under KeepBoth and for a growing file, that may be a numbered or a former name.
func (s *survey) storedName(i int) string {
	if name, ok := s.numbered[i]; ok {
		return name
	}
	return s.finalName(i)
}

// numberedNames returns the existing numbered forms of a name. Each step lists a folder only
// once for this.
func (s *survey) numberedNames(plain string) (names []string, err error) {
	folder, series := path.Dir(plain), naming.SeriesOf(path.Base(plain))
	listing, listed := s.listings[folder]
	if !listed {
		if listing, err = s.view.Names(folder); err != nil {
			return nil, err
		}
		slices.Sort(listing)
		s.listings[folder] = listing
	}
	at, _ := slices.BinarySearch(listing, series.Prefix)
	for ; at < len(listing) && strings.HasPrefix(listing[at], series.Prefix); at++ {
		if series.Has(listing[at]) {
			names = append(names, path.Join(folder, listing[at]))
		}
	}
	return names, nil
}

// newestFirst orders the numbered forms of one name. The highest number is the newest version, unless
// older ones were taken away.
func newestFirst(a, b string) int { return cmp.Or(len(b)-len(a), cmp.Compare(b, a)) }

// likeliestCopy chooses the existing file to compare with entry i. That is the file at the
// final name, which info describes, unless only a numbered file has the sender's size and
// time. A sender that never heard of success offers a file again, and need not send it again.
func (s *survey) likeliestCopy(i int, info fs.FileInfo) (fs.FileInfo, error) {
	e := s.m.Entry(i)
	likely := func(info fs.FileInfo) bool {
		return info != nil && info.Mode().IsRegular() && info.Size() == e.Size && info.ModTime().Equal(e.ModTime)
	}
	if likely(info) {
		return info, nil
	}
	names, err := s.numberedNames(s.finalName(i))
	for _, name := range names {
		if other, _ := s.view.Lstat(name); likely(other) && !s.isSendersOwn(i, name, other) {
			s.numbered[i] = name
			return other, nil
		}
	}
	return info, s.cannot("look beside", s.finalName(i), err)
}
