package tree

import (
	"cmp"
	"errors"
	"io"
	"io/fs"
	"os"
	"sync"

	"github.com/udmtransfer/udm/internal/files/filechange"
	"github.com/udmtransfer/udm/internal/files/handles"
	"github.com/udmtransfer/udm/internal/files/manifest"
	"github.com/udmtransfer/udm/internal/files/nofollow"
	"github.com/udmtransfer/udm/internal/files/osfile"
	"github.com/udmtransfer/udm/internal/files/watchdog"
	"github.com/udmtransfer/udm/internal/support/extent"
	"github.com/udmtransfer/udm/internal/support/fault"
)

// A Reader reads a Source for one transfer. Goroutines may share it.
type Reader struct {
	source   *Source
	watchdog *watchdog.Watchdog
	files    handles.Cache[*os.File]
	names    func() map[int][]int // all names of each file that has several, by the first
	readSums *filechange.ReadSums // nil if Unchanged is not to be called

	walking sync.Mutex
	walker  nofollow.Walker

	mu           sync.Mutex
	stampChanged map[int]bool  // by first name, the files whose stamp has differed at a read
	failed       map[int]error // by first name, why a file could not be read
	readAs       map[int]int   // for the first name of a file, a later one by which it was read
	inUse        extent.Set    // see InUse
}

// Open returns a Reader, which must be closed.
func (s *Source) Open(w *watchdog.Watchdog) *Reader {
	r := s.OpenWithoutSums(w)
	r.readSums = new(filechange.ReadSums)
	for _, hole := range s.holes {
		for piece := range s.manifest.Pieces(hole) {
			r.readSums.Add(piece.Entry, piece.Extent, 0) // the scan has read them, in effect
		}
	}
	return r
}

// OpenWithoutSums returns a Reader that keeps no checksums of its reads, so that its memory
// stays the same however the reads repeat or scatter. Its Unchanged must not be called.
func (s *Source) OpenWithoutSums(w *watchdog.Watchdog) *Reader {
	return &Reader{
		source: s, watchdog: w, names: sync.OnceValue(s.manifest.HardLinks),
		stampChanged: make(map[int]bool), readAs: make(map[int]int), failed: make(map[int]error),
	}
}

// Manifest returns the Source's manifest.
func (r *Reader) Manifest() *manifest.Manifest { return r.source.manifest }

// Holes returns the parts of the stream that are known to hold only zeros.
func (r *Reader) Holes() extent.Set { return r.source.holes }

// Read fills p with a piece of the stream. The bytes belong to one version of the
// file only if Unchanged says so afterwards.
func (r *Reader) Read(piece manifest.Piece, p []byte) error {
	i := piece.Entry
	if content, ok := r.source.generated[i]; ok {
		copy(p, content[piece.Offset:])
		return nil
	}
	err := r.readBy(i, piece, p)
	if err != nil && !errors.Is(err, fault.Interrupted) {
		return r.readByOtherName(piece, p, err)
	}
	return err
}

// readBy reads a piece by the path of this entry, which is a name of the piece's file.
func (r *Reader) readBy(name int, piece manifest.Piece, p []byte) error {
	path := r.source.path(name)
	return explain(path, r.watchdog.Call(path, func() error {
		err := r.files.Use(name,
			func() (*os.File, error) { return r.openToRead(name) },
			func(f *os.File) error { return r.read(f, piece, p) })
		if err != nil {
			// A change explains more than the error that it caused.
			if info, statErr := osfile.Stat(path); statErr == nil && !r.source.stamps[name].SameSizeAndTime(filechange.StampOf(info)) {
				return cmp.Or(r.compare(name, info), err)
			}
		}
		return err
	}))
}

func (r *Reader) open(i int) (*os.File, error) {
	r.walking.Lock()
	defer r.walking.Unlock()
	return openFile(r.watchdog, &r.walker, r.source.place(i))
}

// openToRead asks for the writers of a file that has a fingerprint, before any of it is read. A
// program that opens the file later changes its stamp with its first write.
func (r *Reader) openToRead(i int) (*os.File, error) {
	f, err := r.open(i)
	if err == nil && r.source.manifest.Fingerprint(i) != 0 && filechange.WritersOf(f) == filechange.SomeWriters {
		r.mu.Lock()
		defer r.mu.Unlock()
		r.inUse.Add(extent.Extent{Start: int64(i), End: int64(i) + 1})
	}
	return f, err
}

// InUse returns the entries whose fingerprints must not be remembered, because a program had the
// file open for writing while it was read. No Read may run at the same time.
func (r *Reader) InUse() extent.Set { return r.inUse }

// readByOtherName tries the file's other hard links after one name was removed or replaced,
// because they need these bytes too. If none can be read, all the names fail with err.
func (r *Reader) readByOtherName(piece manifest.Piece, p []byte, err error) error {
	first := r.source.manifest.FirstName(piece.Entry)
	for _, name := range r.names()[first] {
		if name != piece.Entry && r.readBy(name, piece, p) == nil {
			return nil
		}
	}
	r.mu.Lock()
	defer r.mu.Unlock()
	r.failed[first] = err
	return err
}

// read looks at the stamp last, because a write changes the stamp before it changes the data.
func (r *Reader) read(f *os.File, piece manifest.Piece, p []byte) error {
	i, file := piece.Entry, r.source.manifest.Extent(piece.Entry)
	growth, _ := r.source.manifest.Growth(i)
	data := r.source.holes.Gaps(piece.Extent)
	for _, hole := range data.Gaps(piece.Extent) {
		clear(p[hole.Start-piece.Start : hole.End-piece.Start])
	}
	for _, e := range data {
		if _, err := f.ReadAt(p[e.Start-piece.Start:e.End-piece.Start], growth.Offset+e.Start-file.Start); errors.Is(err, io.EOF) {
			return errWrongSize
		} else if err != nil {
			return err
		}
	}
	info, err := osfile.StatFile(f)
	if err != nil {
		return err
	}
	if err := r.compare(i, info); err != nil {
		return err
	}
	if _, mayGrow := r.source.End(i); mayGrow {
		return nil
	}
	if piece.End == file.End && osfile.InodeOf(info).TakesNoRoom {
		if n, _ := f.ReadAt(make([]byte, 1), file.Len()); n > 0 {
			return errWrongSize
		}
	}
	if r.readSums == nil {
		return nil
	}
	for _, e := range data {
		r.readSums.Add(i, e, filechange.SumOf(p[e.Start-piece.Start:e.End-piece.Start], e.Start-file.Start, file.Len()))
	}
	r.mu.Lock()
	defer r.mu.Unlock()
	first := r.source.manifest.FirstName(i)
	if filechange.StampOf(info) != r.source.stamps[i] {
		r.stampChanged[first] = true
	}
	if first != i {
		r.readAs[first] = i
	}
	return nil
}

// compare returns an error if info shows for sure that entry i has changed.
func (r *Reader) compare(i int, info fs.FileInfo) error {
	end, mayGrow := r.source.End(i)
	switch was := r.source.stamps[i]; {
	case !info.Mode().IsRegular():
		return errChanged
	case mayGrow:
		return onlyGrew(end, info)
	case info.Size() < was.Size:
		return errTruncated
	case info.Size() > was.Size:
		return errGrew
	case !was.SameSizeAndTime(filechange.StampOf(info)):
		return errChanged
	}
	return nil
}

// Unchanged checks that the file of entry i is as it was scanned and read. If its
// stamp leaves doubt, it reads the file again. No Read may run at the same time.
func (r *Reader) Unchanged(i int) error {
	if _, ok := r.source.generated[i]; ok {
		return nil
	}
	path, first := r.source.path(i), r.source.manifest.FirstName(i)
	err := explain(path, r.watchdog.Call(path, func() error {
		// An outbox may be counting opens, and inotify merges two opens with no close between them.
		_ = r.files.Flush() // they were only read
		f, err := r.open(i)
		if err != nil {
			return err
		}
		defer func() { _ = f.Close() }()
		if end, mayGrow := r.source.End(i); mayGrow {
			return confirmGrowing(f, end)
		}
		info, err := osfile.StatFile(f)
		if err != nil {
			return err
		}
		stampChanged := r.stampChanged[first] || r.source.guarded && filechange.WritersOf(f) == filechange.SomeWriters
		if err := r.compare(i, info); err != nil || filechange.StampOf(info) == r.source.stamps[i] && !stampChanged {
			return err
		}
		return r.confirm(i, f)
	}))
	return cmp.Or(err, r.failed[first])
}

// readNames returns the entries under which the file of entry i may have been read.
func (r *Reader) readNames(i int) []int {
	names, first := []int{i}, r.source.manifest.FirstName(i)
	if first != i {
		names = append(names, first)
	}
	if other, ok := r.readAs[first]; ok && other != i {
		names = append(names, other)
	}
	return names
}

// confirm compares a file with what was read of it, by this name or by another.
func (r *Reader) confirm(i int, f *os.File) error {
	for _, name := range r.readNames(i) {
		if same, err := r.readSums.Confirm(name, r.source.manifest.Extent(name), f, r.watchdog.Progress); err != nil {
			return err
		} else if !same {
			return errChanged
		}
	}
	info, err := osfile.StatFile(f)
	if err != nil {
		return err
	}
	return r.compare(i, info)
}

// Close releases the open files.
func (r *Reader) Close() {
	_ = r.watchdog.Call(r.source.path(0), func() error { // they were only read
		defer r.walker.Close()
		return r.files.Close()
	})
}
