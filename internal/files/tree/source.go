// Package tree reads the files and folders that a sender offers, as a manifest
// and one byte stream, and notices when they change meanwhile.
package tree

import (
	"os"
	"strings"
	"syscall"

	"github.com/udmtransfer/udm/internal/files/filechange"
	"github.com/udmtransfer/udm/internal/files/manifest"
	"github.com/udmtransfer/udm/internal/files/nofollow"
	"github.com/udmtransfer/udm/internal/files/removal"
	"github.com/udmtransfer/udm/internal/files/watchdog"
	"github.com/udmtransfer/udm/internal/omission"
	"github.com/udmtransfer/udm/internal/support/extent"
)

// A Source is a scanned set of files. It never changes, and holds none of them open.
type Source struct {
	manifest  *manifest.Manifest
	operands  map[string]string  // the local path of each top-level name
	within    string             // in their place, the folder whose contents they are
	followed  map[string]string  // the local path of each symlink that is sent as what it leads to
	stamps    []filechange.Stamp // by entry, as scanned
	generated map[int][]byte     // the contents of files that do not know their size
	ends      map[int]Position   // of the files that may grow while they are sent
	holes     extent.Set
	omissions []omission.Omission
	guarded   bool // see Options.Guarded

	// These are set for files that will be removed.
	namedLinks  map[int]removal.File // the symlinks by which operands were named
	deletedFrom []removal.Place
}

// Manifest returns what the scan found.
func (s *Source) Manifest() *manifest.Manifest { return s.manifest }

// Omissions returns what the scan left out.
func (s *Source) Omissions() []omission.Omission { return s.omissions }

// place returns where entry i lies. An operand is its own Top, and has no Path.
func (s *Source) place(i int) removal.Place { return s.placeOf(s.manifest.Path(i)) }

func (s *Source) placeOf(name string) removal.Place {
	if at, found := s.followedPlace(name); found {
		return at
	} else if s.within != "" {
		return removal.Place{Top: s.within, Path: name}
	}
	root, within, _ := strings.Cut(name, "/")
	return removal.Place{Top: s.operands[root], Path: within}
}

// path returns the local path of entry i, for messages.
func (s *Source) path(i int) string { return local(s.place(i)) }

func local(at removal.Place) string {
	if at.Path == "" {
		return at.Top
	}
	return at.Local()
}

// openFile follows the symlinks in an operand's own path, and none below it.
func openFile(w *watchdog.Watchdog, walker *nofollow.Walker, at removal.Place) (*os.File, error) {
	if at.Path == "" {
		return open(w, at.Top)
	}
	dir, name, err := walker.Parent(at.Top, at.Path)
	if err != nil {
		return nil, err
	}
	return w.Open(func() (*os.File, error) { return dir.Open(name) })
}

// open does not hang if a FIFO has taken the file's place.
func open(w *watchdog.Watchdog, path string) (*os.File, error) {
	return w.Open(func() (*os.File, error) { return os.OpenFile(path, os.O_RDONLY|syscall.O_NONBLOCK, 0) })
}
