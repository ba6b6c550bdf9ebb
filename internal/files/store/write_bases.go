package store

import (
	"cmp"

	"github.com/udmtransfer/udm/internal/delta"
	"github.com/udmtransfer/udm/internal/files/sparse"
	"github.com/udmtransfer/udm/internal/files/store/disk"
	"github.com/udmtransfer/udm/internal/support/extent"
)

// Leads returns the files whose bytes may lie in old files. Their extents are neither Held, Present
// nor Spared. The caller must write each of their bytes, or find it to match through ReadAt.
func (s *survey) Leads() delta.Leads { return s.leads }

// ReadBasis implements delta.Files, as does BasisData.
func (s *Store) ReadBasis(basis int, p []byte, offset int64) error {
	err := s.useBasis(basis, func(f *disk.File) error {
		_, err := f.ReadAt(p, offset)
		return err
	})
	if err != nil {
		err = delta.ErrUnreadable
	}
	return cmp.Or(s.watchdog.Progress(), err)
}

func (s *Store) BasisData(basis int, within extent.Extent) (data extent.Extent) {
	_ = s.useBasis(basis, func(f *disk.File) error { // A file that cannot be opened has no data.
		// The receiver makes holes of single pages, but the sender reads all short ones as data.
		data = extent.Extent{Start: within.Start, End: within.Start}
		for data.End < within.End {
			next := sparse.NextData(f, extent.Extent{Start: data.End, End: within.End})
			if isLong := next.Start-data.End >= sparse.MinHole; isLong && data.Len() > 0 {
				break
			} else if isLong {
				data.Start = next.Start
			}
			data.End = next.End
		}
		return nil
	})
	return data
}

func (s *Store) useBasis(basis int, use func(*disk.File) error) error {
	return s.files.Use(^(len(s.entries) + basis), func() (*disk.File, error) { return s.disk.Open(s.bases[basis]) }, use)
}
