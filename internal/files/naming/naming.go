// Package naming has the names of the files that udm makes by itself: the hidden working
// files of a transfer, numbered copies, and the state folder. The names are part of the
// stored formats, which docs/internals/storage.md specifies.
package naming

import (
	"cmp"
	"crypto/sha256"
	"encoding/hex"
	"fmt"
	"os"
	"path"
	"path/filepath"
	"slices"
	"strings"
	"unicode/utf8"

	"golang.org/x/text/cases"
	"golang.org/x/text/unicode/norm"
)

// The endings of the working files.
const (
	PartialSuffix = ".udm-part"    // a partial file, or a folder of them
	JournalSuffix = ".udm-journal" // the journal of a transfer with one top-level name
	ProbeSuffix   = ".udm-probe"   // made for a moment, to learn what the file system allows
	ClaimSuffix   = ".udm-claim"   // takes the place of a lock where the file system has none
	markSuffix    = ".udm-moving"  // says that a sender is about to delete the file beside it
)

// The working files with fixed names.
const (
	SharedJournals = ".udm-journals" // the folder for journals of several top-level names
	FolderLock     = ".udm-lock"     // the lock of the receiving folder, on Windows
)

// Pending is the folder that lists the files which await their --on-file command. It is also the
// suffix of such a folder that lies beside --out.
const Pending = ".udm-pending"

// IsPending reports whether some file system could take name for that of such a folder.
func IsPending(name string) bool {
	return name[0] == '.' && path.Ext(WithoutUser(Fold(name))) == Pending
}

// Hash turns any text into a short name that every file system can hold.
func Hash(text string) string {
	sum := sha256.Sum256([]byte(text))
	return hex.EncodeToString(sum[:16])
}

// IsHash reports whether Hash may have made name.
func IsHash(name string) bool {
	return len(name) == 32 && strings.Trim(name, "0123456789abcdef") == ""
}

// Hidden returns the name of a receiver's working file for name. A long name is shortened.
// The result is still longer than any name that is kept whole, so the two cannot clash.
func Hidden(name, suffix string) string {
	if len(name) > 100 {
		cut := 80
		for cut > 77 && !utf8.RuneStart(name[cut]) {
			cut--
		}
		name = name[:cut] + "~" + Hash(name)
	}
	return "." + name + suffix
}

// Mark returns the name of the mark for the file with this name.
func Mark(name string) string {
	const longest = 128 // the mark then still fits the 143 bytes of eCryptfs
	if len(name) > longest {
		name = Hash(name)
	}
	return "." + name + markSuffix
}

// ParseMark returns the name or hash that a mark spells out, and whether it is a mark.
func ParseMark(mark string) (name string, ok bool) {
	name, hidden := strings.CutPrefix(mark, ".")
	name, marked := strings.CutSuffix(name, markSuffix)
	return name, hidden && marked && name != "" && name != "." && name != ".."
}

// WithUser returns the working name that a user takes when another user has the plain one.
func WithUser(name string, user int) string { return fmt.Sprintf("%s-%d", name, user) }

// WithoutUser undoes WithUser. It returns any other name unchanged.
func WithoutUser(name string) string {
	if plain, numbered := strings.CutSuffix(strings.TrimRight(name, "0123456789"), "-"); numbered {
		return plain
	}
	return name
}

// IsReserved reports whether some file system could take name for that of a working file.
func IsReserved(name string) bool {
	if name[0] != '.' {
		return false
	}
	name = WithoutUser(Fold(name))
	suffixes := []string{PartialSuffix, JournalSuffix, ProbeSuffix, ClaimSuffix, markSuffix, Pending}
	return name == SharedJournals || name == FolderLock || slices.Contains(suffixes, path.Ext(name))
}

// HasReserved reports whether any name in a path is reserved.
func HasReserved(path string) bool {
	return slices.ContainsFunc(strings.FieldsFunc(filepath.ToSlash(path), func(r rune) bool { return r == '/' }), IsReserved)
}

// Fold returns the same string for any two names that some file system takes for one.
func Fold(name string) string {
	name = cmp.Or(strings.TrimRight(name, ". "), name)
	if !strings.ContainsFunc(name, func(r rune) bool { return r >= utf8.RuneSelf }) {
		return strings.ToLower(name)
	}
	return norm.NFD.String(cases.Fold().String(strings.ToUpper(norm.NFD.String(name))))
}

// Journals holds the working names in a folder that show what is being received into it.
type Journals []string

// JournalsIn lists those of a folder. It returns none if the folder cannot be read.
func JournalsIn(dir string) (found Journals) {
	entries, _ := os.ReadDir(dir)
	for _, e := range entries {
		if name := WithoutUser(e.Name()); name == SharedJournals || path.Ext(name) == JournalSuffix {
			found = append(found, name)
		}
	}
	return found
}

// MayList reports whether a transfer of this top-level name may be under way.
func (j Journals) MayList(name string) bool {
	return slices.ContainsFunc(j, func(found string) bool {
		return found == SharedJournals || strings.EqualFold(found, Hidden(name, JournalSuffix))
	})
}
