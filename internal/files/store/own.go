package store

import (
	"os"
	"slices"

	"github.com/udmtransfer/udm/internal/files/naming"
	"github.com/udmtransfer/udm/internal/files/store/disk"
)

// own returns this user's form of a working name. That is the name itself, unless
// another user has it or one of the related names; then the user's number is added.
// Whichever form this user has used before stays, so that a transfer resumes.
func own(d *disk.Folder, name string, related ...string) string {
	numbered := naming.WithUser(name, os.Geteuid())
	for _, form := range []string{numbered, name} {
		if info, _ := d.Lstat(form); info != nil && !d.IsForeign(info) {
			return form
		}
	}
	foreign := func(name string) bool {
		info, _ := d.Lstat(name)
		return info != nil && d.IsForeign(info)
	}
	if foreign(name) || slices.ContainsFunc(related, foreign) {
		return numbered
	}
	return name
}

// ownJournal returns the journal of a transfer with this one top-level name.
func ownJournal(d *disk.Folder, root string) string {
	return own(d, naming.Hidden(root, naming.JournalSuffix))
}

// ownStage returns the partial file, or the folder of partial files, of a top-level
// name. Another user's journal means that they may be about to make theirs.
func ownStage(d *disk.Folder, root string) string {
	return own(d, naming.Hidden(root, naming.PartialSuffix), naming.Hidden(root, naming.JournalSuffix), naming.SharedJournals)
}
