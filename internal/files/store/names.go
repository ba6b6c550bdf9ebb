package store

import (
	"runtime"
	"slices"
	"strings"
	"unicode/utf8"

	"github.com/udmtransfer/udm/internal/files/naming"
	"github.com/udmtransfer/udm/internal/support/fault"
)

// oddMarks are the printable characters that Windows, FAT and SMB refuse.
const oddMarks = `<>:"\|?*`

// checkNames refuses the names that no folder on this system can take. A top-level one
// is not even claimed.
func (s *Store) checkNames() error {
	var roots []string
	err := s.eachWanted(func(i int) error {
		top, flaw := s.m.Parent(i) < 0, nameFlaw(runtime.GOOS, s.base(i))
		switch {
		case top && naming.IsReserved(s.base(i)):
			return s.refuse(i, s.unholdable(i, "such names are kept for unfinished transfers"))
		case flaw != "":
			return s.refuse(i, s.unholdable(i, flaw))
		case top:
			roots = append(roots, s.base(i))
		}
		return nil
	})
	if err == nil && len(roots) == 0 {
		return s.untold[0].Err
	}
	s.roots = roots
	return err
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
