package store

import (
	"io/fs"
	"path/filepath"
	"slices"
	"strings"

	"github.com/udmtransfer/udm/internal/files/fserror"
	"github.com/udmtransfer/udm/internal/files/manifest"
	"github.com/udmtransfer/udm/internal/files/naming"
	"github.com/udmtransfer/udm/internal/files/osfile"
	"github.com/udmtransfer/udm/internal/support/fault"
)

// Under Options.KeepDirlinks, a symlink to a folder stands for that folder wherever the sender has
// one. The store cannot tell who has made a link, so no sender may make one that leads outside.

// followLink goes through the symlink at the final name of folder i, and describes its target. It
// returns nil if that is no folder.
func (v surveyor) followLink(i int) (fs.FileInfo, error) {
	name := v.finalName(i)
	real, info, err := v.view.Target(name)
	if err != nil {
		// The disk that it leads to may only be missing, so the link must stay.
		return nil, fault.Storage.Errorf("cannot follow the symlink %q: %w; mount the disk that it leads to, or remove the link", v.displayPath(name), fserror.Cause(err))
	} else if !info.IsDir() {
		return nil, nil
	}
	if v.reachesOthers(real) {
		return nil, fault.Refused.Errorf("the symlink %q leads to the receiving folder itself or to another sender's, and is never followed; move it away", v.displayPath(name))
	}
	if err := v.view.Follow(name, real); err != nil {
		return nil, v.cannot("go through", name, err)
	}
	v.entries[i].followed = true
	v.protectRoute(name)
	return info, nil
}

// checkAliases refuses a followed link that leads to another folder of the transfer. The files of the
// two would replace each other.
func (s *survey) checkAliases() error {
	targets := make(map[int]fs.FileInfo)
	for i := range s.included {
		if s.entries[i].followed {
			targets[i], _ = s.view.Lstat(s.finalName(i))
		}
	}
	for other := 0; other < s.m.Len() && len(targets) > 0; other++ {
		if s.m.Kind(other) != manifest.Dir || !s.entries[other].inPlace || s.isOmitted(other) {
			continue
		}
		info, _ := s.view.Lstat(s.finalName(other))
		for i, target := range targets {
			if i == other || info == nil || target == nil || !osfile.SameFile(info, target) {
				continue
			}
			alias := fault.Refused.Errorf("the symlink %q leads to %q, and the sender has a folder for each; remove the link", s.displayPath(s.finalName(i)), s.displayPath(s.finalName(other)))
			if err := s.refuse(i, alias); err != nil {
				return err
			}
		}
	}
	return nil
}

// reachesOthers reports whether a real path is the receiving folder, holds it, or lies in a folder of
// it that belongs to another sender. From there, a sender could write names that it has not claimed.
func (s *survey) reachesOthers(real string) bool {
	top, real := s.topPaths()[1], absolutePaths(real)[1]
	if down, err := filepath.Rel(real, top); err == nil && filepath.IsLocal(down) {
		return true
	}
	within, err := filepath.Rel(top, real)
	name, _, _ := strings.Cut(filepath.ToSlash(within), "/")
	return err == nil && filepath.IsLocal(within) && s.isOthers(name)
}

// checkTarget refuses to make the symlink of entry i if it could lead out of the receiving folder. A
// ".." after a name is refused too, because that name may be a symlink itself.
func (s *survey) checkTarget(i int) error {
	depth, at := 0, s.m.Parent(i) // how many real folders lie between the link and the limit
	for ; at >= 0 && !s.entries[at].followed; at = s.m.Parent(at) {
		depth++
	}
	if at < 0 && (s.rename != "" || s.onlyRoots) {
		depth--
	}
	target := filepath.ToSlash(s.m.Entry(i).Target)
	parts := slices.DeleteFunc(strings.Split(target, "/"), func(part string) bool { return part == "" || part == "." })
	for ; len(parts) > 0 && parts[0] == ".."; parts = parts[1:] {
		depth--
	}
	if s.confined && naming.HasReserved(target) {
		return fault.Refused.Errorf("the symlink %q leads to the working files of a transfer, which --confine forbids; --exclude it", s.m.Path(i))
	} else if depth >= 0 && target[0] != '/' && !slices.Contains(parts, "..") && filepath.IsLocal("./"+strings.Join(parts, "/")) {
		return nil
	}
	flag := "--keep-dirlinks"
	if s.confined {
		flag = "--confine"
	}
	return fault.Refused.Errorf("the symlink %q could lead out of the receiving folder, which %s forbids; --exclude it, or send what it leads to with --copy-links", s.m.Path(i), flag)
}
