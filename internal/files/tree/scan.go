package tree

import (
	"context"
	"errors"
	"fmt"
	"io/fs"
	"path/filepath"
	"runtime"
	"slices"
	"strings"

	"github.com/udmtransfer/udm/internal/files/filechange"
	"github.com/udmtransfer/udm/internal/files/fserror"
	"github.com/udmtransfer/udm/internal/files/manifest"
	"github.com/udmtransfer/udm/internal/files/naming"
	"github.com/udmtransfer/udm/internal/files/nofollow"
	"github.com/udmtransfer/udm/internal/files/pattern"
	"github.com/udmtransfer/udm/internal/files/removal"
	"github.com/udmtransfer/udm/internal/files/watchdog"
	"github.com/udmtransfer/udm/internal/omission"
	"github.com/udmtransfer/udm/internal/support/fault"
)

// Options say what to scan.
type Options struct {
	// Paths are files and folders. A symlink among them is followed; one inside a
	// folder stays a link.
	Paths []string
	// Name, if set, is the name under which the only path is sent.
	Name string
	// Contents sends what is in the one folder of Paths, and not the folder.
	Contents bool
	// CopyLinks sends what the symlinks in folders lead to, in their place.
	CopyLinks bool
	// Delete gives the manifest a manifest.Deletion.
	Delete bool
	// Fingerprints gives the entries their fingerprints, so that a receiver can remember them. It
	// does not go with Guarded.
	Fingerprints bool
	// Exclude holds patterns, as in a .gitignore file, of what to skip.
	Exclude []string
	// Only, if set, holds the paths within the one folder that are to be scanned.
	Only []string
	// Growing has the files that are only ever appended to, by their local paths.
	Growing map[string]Growing
	// Guarded is set for an outbox, and for files that will be removed. The scan then leaves out
	// files that are open for writing, and gives each folder its manifest.Entry.Origin.
	Guarded bool
	// Removal is set for files that will be removed, and gives them their origins too. The
	// scan then finishes the removals that an earlier run has begun.
	Removal *removal.Options
	// KeepGoing leaves out what cannot be read.
	KeepGoing bool
	// Sorted takes the paths in the order of their names, and not as given.
	Sorted bool
	// Warn, which may be nil, is told of the special files that are skipped, and of the
	// hidden files of an earlier removal that have to be kept.
	Warn func(error)
}

// Check returns the error with which Scan would refuse the options. It reads no file.
func (o Options) Check() error {
	_, _, err := o.parse()
	return err
}

func (o Options) parse() (exclude pattern.List, only selection, err error) {
	if o.Name != "" && len(o.Paths) > 1 {
		return nil, nil, fault.Usage.Errorf("--name renames one path, but %d were given; send them one at a time", len(o.Paths))
	}
	if o.Contents && (len(o.Paths) > 1 || o.Name != "") {
		return nil, nil, fault.Usage.Errorf("--contents sends what is in one folder, so it takes one path and no --name; send the others one at a time")
	}
	if o.Name != "" && !manifest.IsName(o.Name) {
		return nil, nil, fault.Usage.Errorf("%q is not a valid file name; give --name a plain name, such as backup.tar", o.Name)
	}
	if exclude, err = pattern.Parse("--exclude", o.Exclude); err == nil {
		only, err = parseSelection(o)
	}
	return exclude, only, err
}

// Scan lists the files and folders, and checks that they can be read.
func Scan(ctx context.Context, w *watchdog.Watchdog, o Options) (*Source, error) {
	patterns, only, err := o.parse()
	if err != nil {
		return nil, err
	}
	s := &Source{operands: make(map[string]string, len(o.Paths)), generated: make(map[int][]byte), ends: make(map[int]Position), namedLinks: make(map[int]removal.File), guarded: o.Guarded}
	s.followed = make(map[string]string)
	sc := scanner{Options: o, watchdog: w, patterns: patterns, only: only, source: s, firstNames: make(map[linkKey]int), linkedTo: make(map[uint64]bool)}
	defer sc.walker.Close()
	if o.Removal != nil && only == nil {
		sc.remover, sc.lookedInto = removal.New(w, *o.Removal), make(map[string]bool)
		defer sc.reportRemovals()
	}
	if o.Fingerprints {
		sc.ahead = sc.startReadAhead()
		defer sc.ahead.stop()
	}
	paths := o.Paths
	if o.Sorted {
		paths = slices.SortedFunc(slices.Values(paths), compareNames)
	}
	for _, path := range paths {
		if err := sc.operand(ctx, path); err != nil {
			return nil, err
		}
	}
	if err := sc.checkSomething(); err != nil {
		return nil, err
	}
	if s.manifest, err = sc.entries.Build(sc.header()); err == nil && o.Delete {
		err = s.checkNotEmpty()
	}
	if err != nil {
		return nil, err
	}
	filechange.WaitForClock(slices.Values(s.stamps))
	return s, nil
}

type scanner struct {
	Options
	watchdog *watchdog.Watchdog
	patterns pattern.List
	filter   pattern.Filter // for the operand that is being scanned
	only     selection
	source   *Source
	walker   nofollow.Walker
	ahead    *readAhead

	remover    *removal.Remover // nil unless there may be removals to finish
	lookedInto map[string]bool  // the folders of operands that were searched for such removals

	fingerprinter filechange.Fingerprinter
	ancestors     []ancestor // only under CopyLinks
	deletion      manifest.Deletion
	origins       []uint64
	linkedTo      map[uint64]bool

	entries        manifest.Builder
	size           int64 // of the stream so far
	generatedBytes int64
	firstNames     map[linkKey]int // the entry of each file that has several names
}

func (sc *scanner) checkSomething() error {
	switch omitted := sc.source.omissions; {
	case sc.entries.Len() > 0:
	case len(omitted) == 1:
		return omitted[0].Err
	case len(omitted) > 1:
		return fmt.Errorf("none of the %d paths can be sent: %w", len(omitted), omitted[0].Err)
	case len(sc.Paths) > 0 && len(sc.Exclude) == 0:
		return fault.Usage.Errorf("there is nothing to send, because every path is a hidden file that an earlier --remove-sent left behind; send their folder instead")
	case len(sc.Paths) > 0:
		return fault.Usage.Errorf("there is nothing to send, because --exclude matches every path")
	}
	return nil
}

// failed handles the failure to scan the entry with this name. It returns nil if the entry is
// left out, and otherwise the error that ends the scan.
func (sc *scanner) failed(name string, cause error) error {
	// A file that is in use is always left out, so that it does not hold up the others.
	policy := omission.Choose(sc.KeepGoing || errors.Is(cause, removal.ErrInUse), len(sc.Paths) > 1 || sc.Contents || strings.Contains(name, "/"))
	err := policy.Judge(cause, len(sc.source.omissions))
	if err == nil {
		sc.deletion.Unreadable = append(sc.deletion.Unreadable, name)
		sc.source.omissions = append(sc.source.omissions, omission.Omission{Entry: omission.Unlisted, Path: name, Err: cause})
	}
	return err
}

func (sc *scanner) warn(err error) {
	if sc.Warn != nil {
		sc.Warn(err)
	}
}

// visit adds the entry with this name, and all in it.
func (sc *scanner) visit(ctx context.Context, name string, c child) error {
	if err := ctx.Err(); err != nil {
		return fault.Interrupted.Wrap(err)
	}
	if sc.entries.Len() == manifest.MaxEntries {
		return fault.Usage.Errorf("there are more than %d files and folders; send fewer at a time, or pipe them through tar", manifest.MaxEntries)
	}
	l, err := sc.look(name, c)
	if err != nil {
		return sc.failed(name, err)
	}
	return sc.visitChildren(ctx, name, l)
}

// visitChildren visits what the folder with this name holds. The name is empty under Contents.
func (sc *scanner) visitChildren(ctx context.Context, folder string, l folderListing) error {
	if len(l.children) == 0 {
		return nil
	}
	prefix := strings.TrimPrefix(folder+"/", "/")
	children := slices.DeleteFunc(l.children, func(c child) bool { return sc.isWorkingFile(c.name) || sc.excludes(prefix, c) })
	for batch := range slices.Chunk(children, glanceAtOnce) {
		sc.ahead.expect(batch, func(c child) removal.Place { return sc.source.placeOf(prefix + c.name) })
		if sc.Fingerprints && !l.glanced {
			sc.glanceInParallel(sc.source.placeOf(folder), batch)
		}
		for _, c := range batch {
			if err := sc.visitChild(ctx, prefix, c); err != nil {
				return err
			}
		}
		clear(batch)
	}
	return nil
}

func (sc *scanner) visitChild(ctx context.Context, prefix string, c child) (err error) {
	if sc.CopyLinks && c.kind&fs.ModeSymlink != 0 {
		if c.kind, err = sc.follow(prefix + c.name); err != nil {
			return sc.failed(prefix+c.name, err)
		} else if sc.excludes(prefix, c) {
			return nil
		}
	}
	return sc.visit(ctx, prefix+c.name, c)
}

// excludes reports whether a pattern matches a child whose name begins with prefix.
func (sc *scanner) excludes(prefix string, c child) bool {
	if len(sc.patterns) == 0 {
		return false
	}
	within := prefix + c.name
	if !sc.Contents {
		_, within, _ = strings.Cut(within, "/")
	}
	excluded := sc.filter.Match(within, c.kind.IsDir())
	if excluded && sc.Delete && !sc.filter.Match(within, !c.kind.IsDir()) { // The receiver's may be of the other kind.
		sc.passOver(prefix + c.name)
	}
	return excluded
}

// isWorkingFile reports whether a name is one of udm's own, which is not sent. A mark is
// never sent, nor is a receiver's list of pending files. A scan for removal also skips the other
// files of a receiver that shares the folder.
func (sc *scanner) isWorkingFile(name string) bool {
	_, isMark := naming.ParseMark(name)
	return isMark || naming.IsPending(name) || sc.Removal != nil && naming.IsReserved(name)
}

// look adds one entry, and returns what it holds.
func (sc *scanner) look(name string, c child) (l folderListing, err error) {
	if err := manifest.CheckLimits(manifest.Entry{Path: name}); err != nil {
		return l, err
	}
	at, kind := sc.source.placeOf(name), c.kind
	if sc.needsNoOpening(at, c.info) {
		sc.add(at, manifest.Entry{Path: name, Kind: manifest.File, Size: c.info.Size(), LinkBack: sc.linkBack(c.info)}, c.info)
		return l, nil
	}
	err = sc.watchdog.Call(local(at), func() (err error) {
		switch {
		case kind.IsDir():
			l, err = sc.folder(at, name, c)
		case kind.IsRegular():
			err = sc.file(at, name)
		case kind&fs.ModeSymlink != 0:
			err = sc.symlink(at, name)
		default:
			sc.passOver(name)
			sc.warn(fmt.Errorf("skipping %q, which is %s", local(at), fserror.Describe(kind)))
		}
		return err
	})
	return l, explain(local(at), err)
}

func (sc *scanner) symlink(at removal.Place, name string) error {
	dir, base, err := sc.walker.Parent(at.Top, at.Path)
	if err != nil {
		return err
	}
	info, err := dir.Lstat(base)
	if err != nil {
		return err
	}
	target, err := dir.Readlink(base)
	if err != nil {
		return err
	}
	sc.noteTarget(at)
	sc.add(at, manifest.Entry{Path: name, Kind: manifest.Symlink, Target: filepath.ToSlash(target)}, info)
	return nil
}

func (sc *scanner) add(at removal.Place, e manifest.Entry, info fs.FileInfo) {
	if e.Kind == manifest.File {
		sc.noteOrigin(at, info)
	}
	e.Mode, e.ModTime = portableMode(info.Mode()), info.ModTime()
	switch _, mayGrow := sc.source.End(sc.entries.Len()); {
	case mayGrow: // the receiver extends only a file that it may read and write
		e.Origin, e.Mode = filechange.InodeOrigin(info), e.Mode|0o600
	case e.Kind == manifest.Dir && sc.Guarded:
		e.Origin = filechange.InodeOrigin(info)
	case e.Kind != manifest.Dir && sc.Removal != nil:
		e.Origin, e.FolderInode = filechange.StampOf(info).Origin(), folderInodeOf(at, info)
	}
	if sc.Fingerprints {
		e.Fingerprint = sc.fingerprinter.Fingerprint(info, func() string { return local(at) })
	}
	sc.entries.Add(e)
	sc.size += e.Size
	if stamps := sc.source.stamps; len(stamps) == cap(stamps) {
		sc.source.stamps = slices.Grow(stamps, len(stamps))
	}
	sc.source.stamps = append(sc.source.stamps, filechange.StampOf(info))
}

// portableMode keeps what Windows reports as 0666 or 0777 from becoming
// writable by everyone on another system.
func portableMode(mode fs.FileMode) fs.FileMode {
	if runtime.GOOS == "windows" {
		return mode &^ 0o022
	}
	return mode
}
