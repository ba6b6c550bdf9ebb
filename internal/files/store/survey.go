package store

import (
	"cmp"
	"errors"
	"io/fs"
	"os"
	"path"
	"path/filepath"
	"time"

	"github.com/udmtransfer/udm/internal/files/filechange"
	"github.com/udmtransfer/udm/internal/files/fserror"
	"github.com/udmtransfer/udm/internal/files/manifest"
	"github.com/udmtransfer/udm/internal/files/store/disk"
	"github.com/udmtransfer/udm/internal/support/fault"
)

// A surveyor looks at what has the final names now, and refuses what it can without
// reading.
type surveyor struct {
	*Store
	folders map[int]*existingFolder // by entry; -1 is the receiving folder
}

type existingFolder struct {
	info    fs.FileInfo
	checked bool
	barrier error // why nothing can be made in it, once checked
}

func (s *Store) survey() error {
	top, err := s.disk.Lstat(".")
	if err != nil || top == nil {
		return s.cannot("open", ".", cmp.Or(err, fs.ErrNotExist))
	}
	// The journal has just been written there.
	v := surveyor{s, map[int]*existingFolder{-1: {info: top, checked: true}}}
	if err := s.eachWanted(func(i int) error { return s.refuse(i, v.look(i)) }); err != nil {
		return err
	}
	// Once the clock has moved on, any write shows in the stamps.
	now, wait := time.Now(), time.Duration(0)
	for _, st := range s.stamps {
		wait = max(wait, st.Unsettled(now))
	}
	time.Sleep(wait)
	return nil
}

// look returns why entry i cannot have its name.
func (v surveyor) look(i int) error {
	parent := v.m.Parent(i)
	if parent >= 0 {
		v.slots[i].volume, v.slots[i].group = v.slots[parent].volume, v.slots[parent].group
	}
	if err := v.checkLoop(i, v.folders[-1].info); err != nil || v.folders[parent] == nil {
		return err
	}
	switch info, err := v.disk.Lstat(v.final(i)); {
	case err != nil && !errors.Is(err, fs.ErrPermission) && disk.RejectsName(err):
		return v.unholdable(i, fserror.Cause(err).Error())
	case err != nil:
		return v.cannot("look at", v.final(i), err)
	case info == nil:
		return v.barrier(i, nil)
	default:
		return v.meet(i, info)
	}
}

// meet decides about what has the final name of entry i.
func (v surveyor) meet(i int, info fs.FileInfo) error {
	if v.isSendersOwn(i, v.final(i), info) {
		return fault.Refused.Errorf("%q is the sender's own file and no copy, so --remove-sent would lose it; receive into another folder", v.show(v.final(i)))
	}
	e, slot := v.m.Entry(i), &v.slots[i]
	switch {
	case e.Kind == manifest.Dir && info.IsDir():
		return v.enter(i, info)
	case e.Kind == manifest.Symlink && v.linksTo(v.final(i), e.Target):
		slot.inPlace = true
		return nil
	}
	obstacle := v.mayReplace(i, info)
	switch {
	case obstacle != nil:
	case v.keepBoth && e.Kind == manifest.File:
		if info, obstacle = v.chooseLikeliest(i, info); obstacle == nil {
			obstacle = v.barrier(i, nil)
		}
	case v.keepBoth:
		obstacle = v.barrier(i, nil)
	default:
		obstacle = v.barrier(i, info)
	}
	slot.replaces = obstacle == nil
	if e.Kind != manifest.File || !info.Mode().IsRegular() || v.isStream() {
		return obstacle
	}
	if info.Size() == e.Size && obstacle != nil {
		// It may be the same, and then nothing needs replacing.
		if v.overwrite || v.keepBoth {
			v.barriers[i] = obstacle
		}
	} else if obstacle != nil || !v.readable(v.location(i)) {
		return obstacle
	}
	slot.inPlace, slot.likelySame = info.Size() == e.Size, info.Size() == e.Size && info.ModTime().Equal(e.ModTime)
	v.stamps[i] = filechange.StampOf(info)
	return nil
}

// enter takes an existing folder, to be merged into.
func (v surveyor) enter(i int, info fs.FileInfo) error {
	name := v.final(i)
	if err := v.disk.CheckOpen(name); err != nil {
		return v.cannot("open", name, err)
	}
	slot := &v.slots[i]
	v.folders[i], slot.inPlace, slot.group = &existingFolder{info: info}, true, 0
	if info.Mode()&fs.ModeSetgid != 0 {
		slot.group = uint32(disk.OwnerOf(info).Group) + 1
	}
	if v.disk.IsMount(name, info, v.folders[v.m.Parent(i)].info) {
		v.addVolume(i)
	}
	return nil
}

// barrier returns why the file system would not let entry i take its name, which
// what info describes has now, if anything.
func (v surveyor) barrier(i int, info fs.FileInfo) error {
	name, folder := v.final(i), v.folders[v.m.Parent(i)]
	if !folder.checked {
		folder.checked, folder.barrier = true, v.disk.CheckWrite(path.Dir(name))
		if errors.Is(folder.barrier, fs.ErrPermission) && isLocked(folder.info) {
			folder.barrier = nil // Commit unlocks it
		}
	}
	switch {
	case folder.barrier != nil:
		return v.cannot("write in", path.Dir(name), folder.barrier)
	case info == nil:
		return nil
	case folder.info.Mode()&fs.ModeSticky != 0 && !disk.IsOurs(folder.info) && !disk.IsOurs(info) && v.disk.IsForeign(info):
		return fault.Refused.Errorf("%q is another user's, and its folder lets only them replace it; use another name", v.show(name))
	case v.disk.IsMount(name, info, folder.info):
		return fault.Refused.Errorf("%q is a mount point, which cannot be replaced in one step; unmount it, or use another name", v.show(name))
	}
	return nil
}

// mayReplace returns nil if entry i may take the place of what info describes, or a numbered name beside it.
func (s *Store) mayReplace(i int, info fs.FileInfo) error {
	kind, isFile, isLink := s.m.Kind(i), info.Mode().IsRegular(), info.Mode()&fs.ModeSymlink != 0
	switch {
	case !isFile && (!isLink || kind == manifest.Dir):
		return s.inTheWay(s.final(i), info.Mode())
	case s.overwrite, s.keepBoth && kind != manifest.Dir:
		return nil
	case isFile && s.isStream():
		return s.exists(i, "cannot be compared with a pipe")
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

func (s *Store) linksTo(name, want string) bool {
	target, err := s.disk.Readlink(name)
	return err == nil && filepath.ToSlash(target) == filepath.ToSlash(want)
}

func (s *Store) readable(name string) bool {
	f, err := s.disk.OpenFile(name, os.O_RDONLY)
	return err == nil && f.Close() == nil
}
