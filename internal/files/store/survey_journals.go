package store

import (
	"errors"
	"io"
	"math"
	"os"
	"path"
	"slices"
	"strings"

	"github.com/udmtransfer/udm/internal/files/naming"
	"github.com/udmtransfer/udm/internal/files/osfile"
	"github.com/udmtransfer/udm/internal/files/store/disk"
	"github.com/udmtransfer/udm/internal/files/store/journal"
)

// An otherJournal is the journal of another transfer, which may have ended or still run.
type otherJournal struct {
	journal.Header
	name string
}

func readOtherJournal(view folderView, name string) (_ otherJournal, found bool) {
	f, err := view.Open(name)
	if err != nil {
		return otherJournal{}, false
	}
	defer func() { _ = f.Close() }()
	header, _ := journal.Read(fromStart(f), nil)
	return otherJournal{header, name}, true
}

func fromStart(f *disk.File) io.Reader { return io.NewSectionReader(f, 0, math.MaxInt64) }

// findJournals chooses the names of the working files, and finds the journals of other
// transfers that have one of our top-level names. Each of those is left with the first
// such name as its only one.
func (s *survey) findJournals() {
	s.journalFolder = nameForUser(s.view, naming.SharedJournals)
	s.journalName = s.journalFolder + "/" + naming.Hash(strings.Join(s.journalHeader().Names, "/"))
	if len(s.roots) == 1 {
		s.journalName = singleJournalName(s.view, s.roots[0])
	}
	others, key := s.sharedJournals()
	ours := make(map[string]bool, len(s.roots))
	mayHaveWorkingFiles := s.workingFileFilter()
	for _, root := range s.roots {
		if ours[key(root)] = true; !mayHaveWorkingFiles(root) {
			s.partialNames[root] = naming.Hidden(root, naming.PartialSuffix)
			continue
		}
		if s.partialNames[root] = topPartialName(s.view, root); len(s.roots) == 1 {
			break
		}
		if other, found := readOtherJournal(s.view, singleJournalName(s.view, root)); found {
			other.Names = []string{root}
			others = append(others, other)
		}
	}
	for _, other := range others {
		if at := slices.IndexFunc(other.Names, func(name string) bool { return ours[key(name)] }); at >= 0 {
			other.Names = []string{other.Names[at]}
			s.related = append(s.related, other)
		}
	}
}

// workingFileFilter returns a test that is false only for a top-level name that has no working file of
// any user. For many names, one listing of the folder is far quicker than looking for each one's files.
func (s *survey) workingFileFilter() func(root string) bool {
	const manyNames = 256
	var names []string
	err := errors.ErrUnsupported
	if len(s.roots) >= manyNames && s.journalFolder == naming.SharedJournals {
		names, err = s.view.Names(".")
	}
	stems := make(map[string]bool)
	for _, name := range names {
		if naming.IsReserved(name) {
			stems[stem(name)] = true
		}
	}
	return func(root string) bool {
		return err != nil || stems[stemOfRoot(root)]
	}
}

// sharedJournals returns the other journals of several names. It also returns a function
// that gives the same key to names which this folder does not tell apart.
func (s *survey) sharedJournals() (others []otherJournal, key func(string) string) {
	key = func(name string) string { return name }
	info, _ := s.view.Lstat(s.journalFolder)
	if info == nil || !info.IsDir() {
		return nil, key
	}
	if upper, _ := s.view.Lstat(strings.ToUpper(s.journalFolder)); upper != nil {
		key = naming.Fold
	}
	names, _ := s.view.Names(s.journalFolder) // a journal is only a hint
	for _, name := range slices.Sorted(slices.Values(names)) {
		if name = s.journalFolder + "/" + name; name != s.journalName {
			if other, found := readOtherJournal(s.view, name); found {
				others = append(others, other)
			}
		}
	}
	return others, key
}

func (s *survey) journalHeader() journal.Header {
	header := journal.Header{Names: slices.Sorted(slices.Values(s.roots))}
	if s.rename != "" {
		header.SentAs = s.m.Name()
	}
	return header
}

// listsOurNames reports whether the header of a journal has exactly our top-level names.
func (s *survey) listsOurNames(f *disk.File) bool {
	header, _ := journal.Read(fromStart(f), nil)
	return slices.Equal(header.Names, s.journalHeader().Names)
}

// checkJournalName refuses the transfer if writing its journal would change another file.
func (s *survey) checkJournalName() error {
	if info, _ := s.view.Lstat(path.Dir(s.journalName)); info != nil && !info.IsDir() {
		return s.inTheWay(s.journalFolder, info.Mode())
	}
	if info, _ := s.view.Lstat(s.journalName); info != nil && (!info.Mode().IsRegular() || osfile.InodeOf(info).HasOtherNames) {
		return s.inTheWay(s.journalName, info.Mode())
	}
	return nil
}

// nameForUser returns this user's form of a working name. That is the plain name, unless
// another user has it or one of the related names; then the user's number is added.
// A form that this user has used before is used again, so that the transfer resumes.
func nameForUser(view folderView, name string, related ...string) string {
	numbered := naming.WithUser(name, os.Geteuid())
	for _, form := range []string{numbered, name} {
		if info, _ := view.Lstat(form); info != nil && !view.IsForeign(info) {
			return form
		}
	}
	foreign := func(name string) bool {
		info, _ := view.Lstat(name)
		return info != nil && view.IsForeign(info)
	}
	if foreign(name) || slices.ContainsFunc(related, foreign) {
		return numbered
	}
	return name
}

// singleJournalName returns the journal of a transfer whose only top-level name is root.
func singleJournalName(view folderView, root string) string {
	return nameForUser(view, naming.Hidden(root, naming.JournalSuffix))
}

// topPartialName returns the partial file, or the folder of partial files, of a top-level
// name. A user who has a journal here may be about to make a partial file of that name.
func topPartialName(view folderView, root string) string {
	return nameForUser(view, naming.Hidden(root, naming.PartialSuffix), naming.Hidden(root, naming.JournalSuffix), naming.SharedJournals)
}
