package tree

import (
	"errors"
	"io/fs"
	"path"
	"slices"
	"strings"

	"github.com/udmtransfer/udm/internal/files/fserror"
	"github.com/udmtransfer/udm/internal/files/osfile"
	"github.com/udmtransfer/udm/internal/files/removal"
	"github.com/udmtransfer/udm/internal/support/fault"
)

// Under Options.CopyLinks, a symlink in a folder is treated as an operand is: its own path is
// followed, and nothing below it.

var errLoop = errors.New("a symlink leads back to a folder that holds it")

// follow returns the type of what the symlink with this name leads to, and makes that the entry's place.
func (sc *scanner) follow(name string) (fs.FileMode, error) {
	link := local(sc.source.placeOf(name))
	info, err := sc.stat(link)
	if err != nil {
		return 0, fault.Storage.Errorf("cannot follow the symlink %q: %w; mend it, --exclude it, or leave out --copy-links", link, fserror.Cause(err))
	}
	sc.source.followed[name] = link
	return info.Mode().Type(), nil
}

// followedPlace returns the place of a name that is a followed symlink or lies below one.
func (s *Source) followedPlace(name string) (at removal.Place, found bool) {
	for link := name; len(s.followed) > 0 && link != "."; link = path.Dir(link) {
		if top, ok := s.followed[link]; ok {
			return removal.Place{Top: top, Path: strings.TrimPrefix(name[len(link):], "/")}, true
		}
	}
	return at, false
}

// enter notes that the scan goes into the folder with this name, unless it is in that folder already.
func (sc *scanner) enter(name string, info fs.FileInfo) error {
	if !sc.CopyLinks {
		return nil
	}
	sc.ancestors = slices.DeleteFunc(sc.ancestors, func(a ancestor) bool { return a.name != "" && !strings.HasPrefix(name, a.name+"/") })
	if slices.ContainsFunc(sc.ancestors, func(a ancestor) bool { return osfile.SameFile(a.info, info) }) {
		return errLoop
	}
	sc.ancestors = append(sc.ancestors, ancestor{name, info})
	return nil
}

// An ancestor is a folder that the scan is in.
type ancestor struct {
	name string
	info fs.FileInfo
}
