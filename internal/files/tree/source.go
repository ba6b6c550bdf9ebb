// Package tree reads the files and folders that a sender offers, as a manifest
// and one byte stream, and notices when they change meanwhile.
package tree

import (
	"os"
	"path/filepath"
	"strings"
	"syscall"

	"github.com/udmtransfer/udm/internal/files/manifest"
	"github.com/udmtransfer/udm/internal/files/stamp"
	"github.com/udmtransfer/udm/internal/files/watch"
	"github.com/udmtransfer/udm/internal/omission"
	"github.com/udmtransfer/udm/internal/support/extent"
)

// A Source is a scanned set of files. It never changes, and holds none of them open.
type Source struct {
	manifest  *manifest.Manifest
	operands  map[string]string // the local path of each top-level name
	stamps    []stamp.Stamp     // by entry, as scanned
	captured  map[int][]byte    // the contents of files that do not know their size
	holes     extent.Set
	omissions []omission.Omission
}

// Manifest returns what the scan found.
func (s *Source) Manifest() *manifest.Manifest { return s.manifest }

// Omissions returns what the scan left out.
func (s *Source) Omissions() []omission.Omission { return s.omissions }

func (s *Source) path(i int) string {
	root, rest, nested := strings.Cut(s.manifest.Path(i), "/")
	if !nested {
		return s.operands[root]
	}
	return join(s.operands[root], filepath.FromSlash(rest))
}

// join does not clean the path, which would change the meaning of "link/..".
func join(folder, name string) string {
	if os.IsPathSeparator(folder[len(folder)-1]) {
		return folder + name
	}
	return folder + string(filepath.Separator) + name
}

// open does not hang if a FIFO has taken the file's place.
func open(w *watch.Watch, path string) (*os.File, error) {
	return w.Open(func() (*os.File, error) { return os.OpenFile(path, os.O_RDONLY|syscall.O_NONBLOCK, 0) })
}
