package store

import (
	"cmp"
	"errors"
	"hash/maphash"
	"io/fs"
	"runtime"
	"slices"
	"strings"
	"time"
	"unicode/utf8"

	"golang.org/x/text/cases"
	"golang.org/x/text/unicode/norm"

	"github.com/udmtransfer/udm/internal/files/manifest"
	"github.com/udmtransfer/udm/internal/files/store/disk"
	"github.com/udmtransfer/udm/internal/support/fault"
)

// oddMarks are the printable characters that Windows, FAT and SMB refuse.
const oddMarks = `<>:"\|?*`

// checkNames refuses the names that no folder on this system can take.
func (l layout) checkNames() error {
	for i := range l.m.Len() {
		if l.m.Parent(i) < 0 && isReserved(l.base(i)) {
			return l.unholdable(i, "such names are kept for unfinished transfers")
		}
		if flaw := nameFlaw(runtime.GOOS, l.base(i)); flaw != "" {
			return l.unholdable(i, flaw)
		}
	}
	return nil
}

func (l layout) unholdable(i int, reason string) error {
	return fault.Refused.Errorf("the receiver cannot hold the name %q: %s; rename it, or pipe it through tar", l.final(i), reason)
}

// nameFlaw returns why a system cannot hold name, or "". Windows is not simply
// asked, because it would take many of these names to mean something else.
func nameFlaw(goos, name string) string {
	switch {
	case (goos == "windows" || goos == "darwin") && !utf8.ValidString(name):
		return "it is not UTF-8"
	case goos != "windows":
		return ""
	case strings.ContainsAny(name, oddMarks) || strings.ContainsFunc(name, func(r rune) bool { return r < ' ' }):
		return "Windows allows no control characters and none of " + oddMarks
	case strings.HasSuffix(name, ".") || strings.HasSuffix(name, " "):
		return "Windows allows no dot or space at the end"
	case isDeviceName(name):
		return "Windows keeps it for a device"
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

// fold maps names that some file system takes for the same to one string.
func fold(name string) string {
	name = cmp.Or(strings.TrimRight(name, ". "), name)
	if !strings.ContainsFunc(name, func(r rune) bool { return r >= utf8.RuneSelf }) {
		return strings.ToLower(name)
	}
	return norm.NFD.String(cases.Fold().String(strings.ToUpper(norm.NFD.String(name))))
}

// probeNames tries doubtful names in a scratch folder, as only the file system
// knows what it holds. Most transfers have none.
func (s *Store) probeNames() error {
	groups := append(s.oddEntries(), s.lookalikes()...)
	if len(groups) == 0 {
		return nil
	}
	scratch := hidden(s.roots[0], probeSuffix)
	if err := cmp.Or(s.disk.RemoveAll(scratch), s.disk.Mkdir(scratch)); err != nil {
		return s.cannot("write in", ".", err)
	}
	var err error
	for _, group := range groups {
		if err = s.probe(scratch, group); err != nil {
			break
		}
	}
	return cmp.Or(err, s.cannot("remove", scratch, s.disk.RemoveAll(scratch)))
}

// probe makes the entries of group side by side, and removes them again.
func (s *Store) probe(scratch string, group []int) error {
	for k, i := range group {
		err := s.makeEmpty(scratch+"/"+s.base(i), s.m.Kind(i))
		switch {
		case err == nil:
		case errors.Is(err, fs.ErrExist) && k > 0:
			return fault.Refused.Errorf("%q and %q are one name to the receiver's file system, which ignores letter case or the form of accents; rename one of them",
				s.final(group[0]), s.final(i))
		case !disk.RejectsName(err):
			return s.cannot("write in", ".", err)
		case s.m.Kind(i) == manifest.Symlink:
			return s.unholdable(i, "making a symlink failed: "+cause(err).Error())
		default:
			return s.unholdable(i, cause(err).Error())
		}
	}
	for _, i := range group {
		if err := s.disk.Remove(scratch + "/" + s.base(i)); err != nil {
			return s.cannot("remove", scratch, err)
		}
	}
	return nil
}

func (s *Store) makeEmpty(name string, kind manifest.Kind) error {
	if kind == manifest.Symlink {
		return s.disk.Symlink("nowhere", name, time.Time{})
	}
	f, err := s.disk.Create(name, 0o600)
	if err != nil {
		return err
	}
	return f.Close()
}

// oddEntries picks an example of each thing that file systems may refuse: each
// odd character, a name that is not UTF-8, a symlink, and the longest names.
func (l layout) oddEntries() (groups [][]int) {
	const notUTF8, symlink = utf8.RuneSelf, utf8.RuneSelf + 1
	var seen [symlink + 1]bool
	mostBytes, mostRunes := 128, 128
	for i := range l.m.Len() {
		name, novel := l.base(i), false
		see := func(oddity byte) { novel, seen[oddity] = novel || !seen[oddity], true }
		for _, c := range []byte(name) {
			if c < ' ' || strings.IndexByte(oddMarks, c) >= 0 {
				see(c)
			}
		}
		if !utf8.ValidString(name) {
			see(notUTF8)
		}
		if l.m.Kind(i) == manifest.Symlink {
			see(symlink)
		}
		if runes := utf8.RuneCountInString(name); novel || len(name) > mostBytes || runes > mostRunes {
			mostBytes, mostRunes = max(mostBytes, len(name)), max(mostRunes, runes)
			groups = append(groups, []int{i})
		}
	}
	return groups
}

// lookalikes returns the groups of entries in one folder whose names fold to
// the same. It compares hashes, as a false alarm only costs a probe.
func (l layout) lookalikes() (groups [][]int) {
	type key struct {
		hash          uint64
		parent, entry int32
	}
	seed, keys := maphash.MakeSeed(), make([]key, l.m.Len())
	for i := range keys {
		keys[i] = key{maphash.String(seed, fold(l.base(i))), int32(l.m.Parent(i)), int32(i)}
	}
	order := func(a, b key) int { return cmp.Or(cmp.Compare(a.parent, b.parent), cmp.Compare(a.hash, b.hash)) }
	slices.SortFunc(keys, func(a, b key) int { return cmp.Or(order(a, b), cmp.Compare(a.entry, b.entry)) })
	for start, end := 0, 0; start < len(keys); start = end {
		var group []int
		for ; end < len(keys) && order(keys[start], keys[end]) == 0; end++ {
			group = append(group, int(keys[end].entry))
		}
		if len(group) > 1 {
			groups = append(groups, group)
		}
	}
	return groups
}
