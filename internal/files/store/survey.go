package store

import (
	"cmp"
	"errors"
	"io/fs"
	"sync"
	"sync/atomic"

	"github.com/udmtransfer/udm/internal/delta"
	"github.com/udmtransfer/udm/internal/files/cache"
	"github.com/udmtransfer/udm/internal/files/filechange"
	"github.com/udmtransfer/udm/internal/files/manifest"
	"github.com/udmtransfer/udm/internal/files/store/disk"
	"github.com/udmtransfer/udm/internal/files/store/journal"
	"github.com/udmtransfer/udm/internal/files/watchdog"
	"github.com/udmtransfer/udm/internal/omission"
	"github.com/udmtransfer/udm/internal/support/extent"
)

// A folderView is the part of a disk.Folder that a survey may use.
type folderView interface {
	Lstat(name string) (fs.FileInfo, error)
	Readlink(name string) (string, error)
	Names(folder string) ([]string, error)
	SomeNames(folder string, most int) ([]string, error)
	Target(name string) (real string, info fs.FileInfo, err error)
	Follow(name, real string) error
	Route(name string) []fs.FileInfo
	Open(name string) (*disk.File, error)
	CheckOpen(folder string) error
	CheckWrite(folder string) error
	IsForeign(info fs.FileInfo) bool
	IsMount(name string, info, parent fs.FileInfo) bool
	IsKnownMount(name string) bool
	Space(folder string) disk.Space
}

// A survey finds what a folder holds of a transfer, and decides what to do with each entry.
// While a Store writes, only the notices and the entries' omitted flags change.
type survey struct {
	destination
	notices
	view     folderView
	watchdog *watchdog.Watchdog
	policy   omission.Policy

	// These come from the Options.
	overwrite, keepBoth, keepGoing, makeLinks, senderDeletes, more, handsOver bool
	outbox, keepDirlinks, confined, onlyRoots, checksum, rebuild, listChanges bool
	isOthers                                                                  func(name string) bool
	memory                                                                    cache.File // empty if nothing is remembered
	deletion                                                                  *deletion  // nil unless the sender asks for one

	topPaths func() []string // the absolutePaths of the receiving folder

	// findJournals sets these.
	journalName   string
	journalFolder string            // this user's folder for journals of several names
	partialNames  map[string]string // this user's partial file or folder, by top-level name
	related       []otherJournal    // of the other transfers that have one of our names

	// findUnchanged sets these.
	proofs      []filechange.Proof // by entry; Commit adds to them
	knownProofs int                // how many were remembered

	// lookAtFinalNames sets these.
	entries   []entryPlan
	volumes   []volume                 // the receiving folder first
	stamps    map[int]filechange.Stamp // of the existing files that are compared
	obstacles map[int]error            // why such a file must stay in spite of Overwrite or KeepBoth
	numbered  map[int]string           // see storedName; Commit changes it
	listings  map[string][]string      // see numberedNames
	protected map[uint64]protection    // by filechange.InodeOrigin

	// planContents sets these.
	links    map[int]int // the entry that each hard link is made from
	existing extent.Set  // the parts of the stream that the existing files may hold

	// findPartials sets these.
	earlier      earlierRuns
	resumed      bool                   // earlier runs left data to keep, though maybe of other files
	partialSizes map[int]int64          // of their partial files, which may hold any bytes
	resumable    extent.Set             // the parts of those files that a journal lists
	pendingModes map[int]journal.Folder // the folders whose modes are yet to be set; Commit adds to it

	// planSearch sets these.
	leads delta.Leads
	bases []string // the names of the leads' old files

	// claimedNames has the top-level names of the other transfers that run while this one deletes.
	claimedNames map[string]bool

	// reclaimable is the room that leftovers can give way to this transfer, if it needs that.
	reclaimable int64
}

// An entryPlan is what the survey found out about one entry.
type entryPlan struct {
	omitted      atomic.Bool // the entry is left out, by the survey or later
	volume       int32
	group        uint32 // one more than the group that a setgid folder around it passes on, or 0
	inPlace      bool   // the final name holds this folder, this symlink or a file of this size
	likelySame   bool   // that file or folder has the sender's time too
	unchanged    bool   // a proof shows that the entry is in place, with all in it
	followed     bool   // the final name is a symlink to the folder
	evicts       bool   // a folder has to be deleted to make way for the entry
	skipped      bool   // a dry run knows that the entry differs, and needs none of its bytes
	replaces     bool   // the final name is taken, but may be replaced or avoided with a number
	outsideMount bool   // an earlier run made the partial file outside the entry's mount
}

// Survey returns what Open would plan, or why Open would fail, without changing anything.
//
// It takes no claim and reserves nothing, so it reports neither busy names nor a quota, and the
// Plan may be out of date at once. It also makes none of the trial files with which Open learns
// whether the file system can hold an unusual name, whether a folder is writable although the
// system says it is not or does not say, and whether the file system gives this user's files
// another owner.
func Survey(o Options, m *manifest.Manifest) (Plan, error) { return surveyAlone(o, m, nil) }

func surveyAlone(o Options, m *manifest.Manifest, hook disk.Hook) (Plan, error) {
	s, d, err := surveyReadOnly(o, m, hook)
	if err != nil {
		return Plan{}, err
	}
	defer func() { _ = d.Close() }()
	return s.plan(), nil
}

// surveyReadOnly also returns the survey's view, which the caller must close.
func surveyReadOnly(o Options, m *manifest.Manifest, hook disk.Hook) (*survey, *disk.Folder, error) {
	folders := o.opener(disk.ReadOnly, hook)
	s, err := newSurvey(o, m, folders)
	if err != nil {
		return nil, nil, err
	}
	d, err := folders.open(cmp.Or(s.missingFrom, s.dir))
	if err != nil {
		return nil, nil, err
	}
	if s.view = d; s.missingFrom != "" {
		s.planContents() // there is nothing to look at
		err = s.cannot("create", ".", d.CheckWrite("."))
	} else {
		err = s.runUnclaimed()
	}
	if err != nil {
		_ = d.Close() // the first error says more
		return nil, nil, err
	}
	return s, d, nil
}

// runUnclaimed checks what a claim would need, and then runs the survey.
func (s *survey) runUnclaimed() error {
	s.findJournals()
	if err := s.checkJournalName(); err != nil {
		return err
	}
	f, err := s.view.Open(s.journalName)
	if err == nil {
		defer func() { _ = f.Close() }()
	} else if errors.Is(err, fs.ErrNotExist) {
		f, err = nil, s.view.CheckWrite(".")
	}
	if err != nil {
		return s.cannot("write in", ".", err)
	}
	return s.run(f, func() error { return nil })
}

// newSurvey works out where the transfer goes, and checks the names that it has.
func newSurvey(o Options, m *manifest.Manifest, folders opener) (*survey, error) {
	to, err := findDestination(o, m, folders)
	if err != nil {
		return nil, err
	}
	deletion, err := newDeletion(o, m)
	if err != nil {
		return nil, err
	}
	if o.IsOthers == nil {
		o.IsOthers = func(string) bool { return false }
	}
	oneFolder := len(to.roots) == 1 && m.Kind(0) == manifest.Dir
	s := &survey{
		destination: to, watchdog: folders.watchdog,
		overwrite: o.Overwrite, keepBoth: !o.Overwrite && (o.KeepBoth || o.Outbox && o.Custody),
		keepGoing: o.KeepGoing && !to.isStream(), makeLinks: o.MakeLinks, senderDeletes: o.Custody, more: o.More && oneFolder, handsOver: o.Yields,
		outbox: o.Outbox, keepDirlinks: o.KeepDirlinks, onlyRoots: o.OnlyRoots, checksum: o.Checksum, rebuild: o.Rebuild, listChanges: o.Changes,
		confined: o.Confined, isOthers: o.IsOthers, memory: o.Memory, deletion: deletion,
		entries: make([]entryPlan, m.Len()), volumes: []volume{{folder: "."}}, partialNames: make(map[string]string),
		stamps: make(map[int]filechange.Stamp), obstacles: make(map[int]error), numbered: make(map[int]string),
		listings: make(map[string][]string), links: make(map[int]int), pendingModes: make(map[int]journal.Folder),
	}
	s.topPaths = sync.OnceValue(func() []string { return absolutePaths(s.dir) })
	s.findProtected(o.OwnFiles)
	s.policy = omission.Choose(s.keepGoing, m.Len() > 1)
	return s, cmp.Or(s.checkGrowth(o.Append), s.checkNames())
}

// run does the rest of the survey, after findJournals. It takes this transfer's journal,
// which may be nil. The caller may refuse further entries in probeNames, before any hard
// link is planned to rely on them.
func (s *survey) run(ownJournal *disk.File, probeNames func() error) error {
	if err := s.findUnchanged(); err != nil {
		return err
	}
	if err := s.lookAtFinalNames(); err != nil {
		return err
	}
	if err := cmp.Or(s.checkAliases(), s.protectSparedLinks()); err != nil {
		return err
	}
	if err := probeNames(); err != nil {
		return err
	}
	s.planContents()
	if err := s.findPartials(ownJournal); err != nil || !s.rebuild {
		return err
	}
	s.planSearch()
	return nil
}

func (s *survey) isOmitted(i int) bool { return s.entries[i].omitted.Load() }

// included yields the entries that are neither left out nor unchanged, in order. As it goes, it leaves
// out the contents of each folder that is left out.
func (s *survey) included(yield func(i int) bool) {
	for i := range s.m.Len() {
		if parent := s.m.Parent(i); parent >= 0 && s.isOmitted(parent) {
			s.entries[i].omitted.Store(true)
		}
		if !s.isOmitted(i) && !s.isUnchanged(i) && !yield(i) {
			return
		}
	}
}
