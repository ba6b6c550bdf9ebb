package store

import (
	"slices"
)

func (s *Store) removePartials() error {
	for _, root := range s.roots {
		if err := s.removeStage(s.stages[root]); err != nil {
			return err
		}
	}
	return s.removeMountedStages()
}

func (s *Store) removeMountedStages() error {
	for _, v := range s.volumes {
		if v.stage != "" {
			if err := s.removeStage(v.stage); err != nil {
				return err
			}
		}
	}
	return nil
}

func (s *Store) removeStage(name string) error {
	return s.cannot("remove", name, s.disk.RemoveAll(name))
}

// removeJournal gives up our names. The caller holds the folder's lock.
func (s *Store) removeJournal() error {
	if err := s.disk.Remove(s.log.name); err != nil {
		return s.cannot("remove", s.log.name, err)
	}
	s.phase = released
	// On some of Windows' file systems, a file that is removed keeps its name until it is closed.
	err := s.log.close()
	s.tidySharedJournals()
	return s.cannot("close files in", ".", err)
}

func (s *Store) tidySharedJournals() {
	if info, _ := s.disk.Lstat(s.journals); info != nil && info.IsDir() {
		_ = s.disk.Remove(s.journals) // fails while it holds a journal
	}
}

// sweep removes what is left of this transfer and of its earlier forms: the
// ended transfers that share a name with it, directly or through each other.
// Data goes before the journal that leads to it. The caller holds the folder's
// lock.
func (s *Store) sweep() error {
	neighbours, key := s.sharedNeighbours()
	names, journals := kin(s.roots, neighbours, key)
	inUse := make(map[string]bool)
	for _, n := range neighbours {
		if n.live {
			for _, name := range n.Names {
				inUse[key(name)] = true
			}
		}
	}
	for _, name := range names {
		if inUse[key(name)] {
			continue
		}
		if single := ownJournal(s.disk, name); key(single) != key(s.log.name) {
			if n, found := inspect(s.disk, single); n.live {
				continue
			} else if found {
				journals = append(journals, single)
			}
		}
		stage := s.stages[name]
		if stage == "" {
			stage = ownStage(s.disk, name)
		}
		if err := s.removeStage(stage); err != nil {
			return err
		}
	}
	for _, name := range journals {
		if err := s.disk.Remove(name); err != nil {
			return s.cannot("remove", name, err)
		}
	}
	return s.removeJournal()
}

// kin returns roots and the names of all ended transfers linked to them, and
// the journals of those, with any that are too garbled to list a name.
func kin(roots []string, neighbours []neighbour, key func(string) string) (names, journals []string) {
	known := make(map[string]bool, len(roots))
	learn := func(more []string) {
		for _, name := range more {
			if !known[key(name)] {
				known[key(name)], names = true, append(names, name)
			}
		}
	}
	learn(roots)
	linked := func(n neighbour) bool {
		return !n.live && (len(n.Names) == 0 || slices.ContainsFunc(n.Names, func(name string) bool { return known[key(name)] }))
	}
	rest := slices.Clone(neighbours)
	for at := slices.IndexFunc(rest, linked); at >= 0; at = slices.IndexFunc(rest, linked) {
		learn(rest[at].Names)
		journals = append(journals, rest[at].name)
		rest = slices.Delete(rest, at, at+1)
	}
	return names, journals
}
