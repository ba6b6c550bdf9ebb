package store

import (
	"cmp"
	"os"
	"path/filepath"
	"runtime"
	"slices"
	"strings"
	"unicode/utf8"

	"github.com/udmtransfer/udm/internal/files/manifest"
	"github.com/udmtransfer/udm/internal/files/naming"
	"github.com/udmtransfer/udm/internal/support/fault"
)

// A destination says where the entries of a transfer go. Its names are slash-separated
// and relative to the receiving folder.
type destination struct {
	m           *manifest.Manifest
	dir         string   // the receiving folder
	missingFrom string   // if dir is yet to be made, the folder that will hold it
	rename      string   // the name that replaces the only top-level name, if any
	roots       []string // the top-level names as they are written
}

func findDestination(o Options, m *manifest.Manifest, folders opener) (destination, error) {
	if m.Header().Loose {
		if info, err := os.Stat(o.Path); err == nil && !info.IsDir() {
			return destination{}, fault.Refused.Errorf("the sender has --contents, but %q is no folder; move it away, or name a folder", o.Path)
		}
		o.IsFolder = true
	}
	dir, name, err := o.split(fault.Refused)
	if err != nil {
		return destination{}, err
	}
	l := destination{m: m, dir: dir, rename: name, roots: m.Roots()}
	switch {
	case name != "" && o.IsFolder:
		l.dir, l.missingFrom, l.rename = o.Path, dir, ""
	case name == "" && !o.IsFolder && len(l.roots) == 1 && m.Kind(0) == manifest.Dir:
		if parent, name := filepath.Split(filepath.Clean(dir)); o.IsName && manifest.IsName(name) || halfCommitted(folders, cmp.Or(parent, "."), name, m.Name()) {
			l.dir, l.rename = cmp.Or(parent, "."), name
		}
	}
	switch {
	case l.rename == "":
	case len(l.roots) > 1:
		return destination{}, fault.Usage.Errorf("%d names were sent, but --out %q is no folder; create it, or name one that exists", len(l.roots), o.Path)
	case m.Kind(0) == manifest.Symlink: // the next transfer would be received wherever the symlink leads
		return destination{}, fault.Refused.Errorf("the sender offers the symlink %q, which must not become --out %q; name an existing folder as --out", m.Name(), o.Path)
	default:
		l.roots[0] = l.rename
	}
	return l, nil
}

// halfCommitted reports whether the folder dir/name exists only because Commit
// was interrupted while it put the folder sentAs there. The same --out must
// then go on meaning that name, and not a folder to receive into.
func halfCommitted(folders opener, dir, name, sentAs string) bool {
	if !manifest.IsName(name) {
		return false
	}
	d, err := folders.open(dir)
	if err != nil {
		return false
	}
	defer func() { _ = d.Close() }()
	other, found := readOtherJournal(d, singleJournalName(d, name))
	return found && other.SentAs == sentAs
}

func (l destination) isStream() bool { return l.m.Size() < 0 }

// displayPath returns name as the user would type it.
func (l destination) displayPath(name string) string {
	return filepath.Join(l.dir, filepath.FromSlash(name))
}

// base returns the last component of the final name of entry i.
func (l destination) base(i int) string {
	if i == 0 && l.rename != "" {
		return l.rename
	}
	return l.m.Base(i)
}

func (l destination) finalName(i int) string {
	if l.rename == "" {
		return l.m.Path(i)
	}
	return l.rename + l.m.Path(i)[len(l.m.Name()):]
}

// entryAt is the inverse of finalName.
func (l destination) entryAt(name string) (i int, ok bool) {
	i = -1
	for part := range strings.SplitSeq(name, "/") {
		if i < 0 && l.rename != "" {
			i, ok = 0, part == l.rename
		} else {
			i, ok = l.m.Child(i, part)
		}
		if !ok {
			return 0, false
		}
	}
	return i, true
}

// reservedCharacters are the printable characters that Windows, FAT and SMB refuse.
const reservedCharacters = `<>:"\|?*`

// checkNames refuses the names that no folder on this system can hold. It removes such
// names from the top-level ones, so that they are not claimed.
func (s *survey) checkNames() error {
	var roots []string
	for i := range s.included {
		top, problem := s.m.Parent(i) < 0, nameProblem(runtime.GOOS, s.base(i))
		// A confined sender chooses its destination, so any folder may hold the working files of another transfer.
		if (top || s.confined) && naming.IsReserved(s.base(i)) {
			problem = "udm reserves such names for unfinished transfers"
		} else if naming.IsPending(s.base(i)) { // Another receiver may have any folder as its own.
			problem = "udm reserves such names for the list of --on-file"
		}
		if problem != "" {
			if err := s.refuse(i, s.unsupportedName(i, problem)); err != nil {
				return err
			}
		} else if top {
			roots = append(roots, s.base(i))
		}
	}
	if s.roots = roots; len(roots) == 0 {
		return s.refusals[0].Err
	}
	return nil
}

// nameProblem returns why a system cannot hold name, or "". Trying the name out would not
// do on Windows, which takes many of these names to mean something else.
func nameProblem(goos, name string) string {
	switch {
	case (goos == "windows" || goos == "darwin") && !utf8.ValidString(name):
		return "it is not UTF-8"
	case goos != "windows":
		return ""
	case strings.ContainsAny(name, reservedCharacters) || strings.ContainsFunc(name, func(r rune) bool { return r < ' ' }):
		return "Windows allows no control characters and none of " + reservedCharacters
	case strings.HasSuffix(name, ".") || strings.HasSuffix(name, " "):
		return "Windows allows no dot or space at the end"
	case isDeviceName(name):
		return "Windows reserves it for a device"
	}
	return ""
}

func isDeviceName(name string) bool {
	stem, _, _ := strings.Cut(strings.ToUpper(name), ".")
	stem = strings.TrimRight(stem, " ")
	if strings.HasPrefix(stem, "COM") || strings.HasPrefix(stem, "LPT") {
		return utf8.RuneCountInString(stem) == 4 && strings.ContainsAny(stem[3:], "123456789¹²³")
	}
	return slices.Contains([]string{"CON", "PRN", "AUX", "NUL", "CONIN$", "CONOUT$"}, stem)
}
