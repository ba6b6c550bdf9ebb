package tree

import (
	"errors"
	"io"
	"io/fs"
	"os"

	"github.com/udmtransfer/udm/internal/files/filechange"
	"github.com/udmtransfer/udm/internal/files/manifest"
	"github.com/udmtransfer/udm/internal/files/osfile"
)

// A Position is how far a growing file has been sent. The zero Position is the start of any file.
type Position struct {
	// Stamp is of the file when it ended there, so its Size is the offset.
	Stamp  filechange.Stamp
	Sample filechange.Sample
}

// A Growing file is sent as far as it reaches at the scan, although it may have writers.
type Growing struct {
	// From is where to go on. A file that has not simply grown since is offered from its start.
	From Position
	// FormerName and Rotated are as in manifest.Growth.
	FormerName string
	Rotated    bool
	// Finished says that the file is to be removed. It is then read whole, and must not change.
	Finished bool
}

// growthOf returns the manifest.Growth of a growing file, and the Position of its end. That is
// sampled first. So if both samples hold, the second of them at the end of the transfer, the file
// was not truncated in between.
func growthOf(f *os.File, info fs.FileInfo, g Growing) (growth *manifest.Growth, end Position, err error) {
	growth, end = &manifest.Growth{FormerName: g.FormerName, Rotated: g.Rotated}, Position{Stamp: filechange.StampOf(info)}
	from := g.From.Stamp
	switch end.Sample, err = filechange.SampleOf(f, info.Size()); {
	case err != nil:
	case !g.Finished && 0 < from.Size && from.Size < info.Size() && from.Inode() == end.Stamp.Inode() && filechange.HasSample(f, from.Size, g.From.Sample):
		growth.Offset, growth.Sample = from.Size, g.From.Sample
	default:
		growth.Sample, err = filechange.SampleOf(f, growth.SampledLength(info.Size()))
	}
	if errors.Is(err, io.EOF) {
		err = errTruncated
	}
	return growth, end, err
}

// End returns the Position up to which entry i is sent, and whether its file may grow meanwhile.
func (s *Source) End(i int) (end Position, mayGrow bool) {
	end, mayGrow = s.ends[i]
	return end, mayGrow
}

// onlyGrew returns an error if info shows that the file which ended at end has done more than grow.
func onlyGrew(end Position, info fs.FileInfo) error {
	switch now := filechange.StampOf(info); {
	case now.Size < end.Stamp.Size:
		return errTruncated
	case now.Inode() != end.Stamp.Inode(), now.Size == end.Stamp.Size && !now.SameSizeAndTime(end.Stamp):
		return errChanged
	}
	return nil
}

// confirmGrowing is the last check of a file that may have grown.
func confirmGrowing(f *os.File, end Position) error {
	info, err := osfile.StatFile(f)
	if err == nil {
		err = onlyGrew(end, info)
	}
	if err == nil && !filechange.HasSample(f, end.Stamp.Size, end.Sample) {
		return errChanged
	}
	return err
}
