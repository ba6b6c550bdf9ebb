package store

import (
	"cmp"
	"maps"
	"slices"

	"github.com/udmtransfer/udm/internal/files/manifest"
	"github.com/udmtransfer/udm/internal/files/store/journal"
	"github.com/udmtransfer/udm/internal/support/extent"
)

// A folder may come in several transfers, each with some of its files. All but the last
// leave alone what has arrived of the others.

// others is what the journal lists of files that are not in this transfer, by path.
type others map[string]extent.Set

func (s *Store) findOthers() others {
	found := make(others)
	if s.more && s.resumed {
		journal.Read(whole(s.log.file), func(span journal.Span) {
			if _, ours := s.find(span.Path); !ours {
				set := found[span.Path]
				set.Add(extent.Extent{Start: span.Offset, End: span.Offset + span.Length})
				found[span.Path] = set
			}
		})
	}
	return found
}

// removeOwnPartials takes the place of removeMountedStages if there are others.
func (s *Store) removeOwnPartials() error {
	for i := range s.m.Len() {
		if s.m.Kind(i) == manifest.File {
			if err := s.removeStage(s.partial(i)); err != nil {
				return err
			}
		}
	}
	for _, v := range s.volumes {
		if v.stage != "" {
			_ = s.disk.Remove(v.stage) // fails while it holds one of the others
		}
	}
	return nil
}

// keepOnly takes the place of sweep. It writes over the journal before it cuts that
// short, so that a crash between the two loses nothing.
func (s *Store) keepOnly(kept others) error {
	var frames journal.Encoder
	for _, path := range slices.Sorted(maps.Keys(kept)) {
		for _, e := range kept[path] {
			frames.Add(journal.Span{Path: path, Offset: e.Start, Length: e.Len()})
		}
	}
	content := slices.Concat(s.log.header, frames.Bytes())
	s.phase = released
	return s.cannot("write", s.log.name, cmp.Or(s.log.file.WriteAt(content, 0), s.log.cut(int64(len(content))), s.log.file.Sync()))
}
