package tree

import (
	"io"
	"io/fs"
	"os"

	"github.com/udmtransfer/udm/internal/files/filechange"
	"github.com/udmtransfer/udm/internal/files/manifest"
	"github.com/udmtransfer/udm/internal/files/osfile"
	"github.com/udmtransfer/udm/internal/files/removal"
	"github.com/udmtransfer/udm/internal/files/sparse"
	"github.com/udmtransfer/udm/internal/support/extent"
)

const (
	// maxGenerated bounds the contents of files that do not know their size.
	maxGenerated = 64 << 20
	// A hole past the first maxHoles is read like data.
	maxHoles = 1 << 20
)

// file scans a regular file. It opens it, which is the only sure test that it can be read.
func (sc *scanner) file(at removal.Place, name string) error {
	f, err := openFile(sc.watchdog, &sc.walker, at)
	if err != nil {
		return err
	}
	defer func() { _ = f.Close() }()
	info, err := osfile.StatFile(f)
	if err != nil {
		return err
	}
	if !info.Mode().IsRegular() {
		return errChanged
	}
	e := manifest.Entry{Path: name, Kind: manifest.File, Size: info.Size()}
	if g, grows := sc.Growing[local(at)]; grows {
		var end Position
		if e.Growth, end, err = growthOf(f, info, g); err != nil {
			return err
		} else if !g.Finished {
			sc.source.ends[sc.entries.Len()], e.Size = end, e.Size-e.Growth.Offset
			sc.add(at, e, info)
			return nil
		}
	}
	if sc.Guarded && filechange.WritersOf(f) == filechange.SomeWriters {
		return removal.ErrInUse
	}
	content, err := sc.readGenerated(f, info)
	switch {
	case err != nil:
		return err
	case content != nil:
		e.Size, sc.source.generated[sc.entries.Len()] = int64(len(content)), content
		sc.generatedBytes += e.Size
	default:
		if err := sc.findHoles(f, e.Size); err != nil {
			return err
		}
		e.LinkBack = sc.linkBack(info)
	}
	if sc.Removal != nil && at.Path == "" {
		sc.noteNamedLink(at.Top)
	}
	sc.add(at, e, info)
	return nil
}

// readGenerated returns the contents of a file that the kernel generates as it is read, and
// nil for any other. Such a file reports no size, as in /proc, or one page, as in /sys.
func (sc *scanner) readGenerated(f *os.File, info fs.FileInfo) ([]byte, error) {
	if info.Size() != 0 && (info.Size() != int64(os.Getpagesize()) || !osfile.InodeOf(info).TakesNoRoom) {
		return nil, nil
	}
	room := maxGenerated - sc.generatedBytes
	content, err := io.ReadAll(io.LimitReader(f, max(room, info.Size())+int64(os.Getpagesize())))
	if err != nil || int64(len(content)) == info.Size() {
		return nil, err
	}
	switch after, err := osfile.StatFile(f); {
	case err != nil:
		return nil, err
	case after.Size() != info.Size():
		return nil, errChanged
	case int64(len(content)) > room:
		return nil, errWrongSize
	}
	return content, nil
}

// findHoles notes the holes of the file that comes next in the stream.
func (sc *scanner) findHoles(f *os.File, size int64) error {
	var holes extent.Set
	for rest := (extent.Extent{End: size}); rest.Len() >= sparse.MinHole && len(sc.source.holes)+len(holes) < maxHoles; {
		data := sparse.NextData(f, rest)
		hole := extent.Extent{Start: (rest.Start + sparse.Sector - 1) &^ (sparse.Sector - 1), End: data.Start}
		if hole.End < size {
			hole.End &^= sparse.Sector - 1
		}
		if hole.Len() >= sparse.MinHole {
			holes = append(holes, hole.Shift(sc.size))
		}
		rest.Start = data.End
		if err := sc.watchdog.Progress(); err != nil {
			return err
		}
	}
	for _, hole := range holes {
		sc.source.holes.Add(hole)
	}
	return nil
}

// A linkKey is equal for the hard links of one file, as long as the file does not change.
type linkKey struct {
	device, inode uint64
	stamp         filechange.Stamp
}

// linkBack returns the manifest.Entry.LinkBack of the file that comes next.
func (sc *scanner) linkBack(info fs.FileInfo) int {
	inode := osfile.InodeOf(info)
	if !inode.HasOtherNames || inode.Number == 0 {
		return 0
	}
	link := linkKey{inode.Device, inode.Number, filechange.StampOf(info)}
	if first, seen := sc.firstNames[link]; seen {
		return sc.entries.Len() - first
	}
	sc.firstNames[link] = sc.entries.Len()
	return 0
}
