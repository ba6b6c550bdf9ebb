package store

import "github.com/udmtransfer/udm/internal/omission"

// refuse takes a failure that concerns only entry i, and all in it. It returns nil if
// the entry is left out, and else the error that ends the transfer.
func (s *Store) refuse(i int, cause error) error {
	if cause == nil {
		return nil
	}
	s.mu.Lock()
	defer s.mu.Unlock()
	if s.isOmitted(i) {
		return nil
	}
	if err := s.policy.Judge(cause, s.refused); err != nil {
		return err
	}
	s.slots[i].omitted.Store(true)
	s.refused++
	s.untold = append(s.untold, omission.Omission{Entry: i, Path: s.m.Path(i), Err: cause})
	return nil
}

// Refusals returns what the Store has left out by itself since the last call.
func (s *Store) Refusals() []omission.Omission {
	s.mu.Lock()
	defer s.mu.Unlock()
	untold := s.untold
	s.untold = nil
	return untold
}

// LeaveOut keeps a file from getting its final name, and drops further writes to it.
// Its hard links are still made from what was written, unless they are left out too.
// It never waits.
func (s *Store) LeaveOut(i int) { s.slots[i].withdrawn.Store(!s.slots[i].omitted.Swap(true)) }

func (s *Store) isOmitted(i int) bool { return s.slots[i].omitted.Load() }

// eachWanted calls visit, in order, for the entries that are not left out, by
// themselves or with a folder around them.
func (s *Store) eachWanted(visit func(i int) error) error {
	for i := range s.m.Len() {
		if parent := s.m.Parent(i); parent >= 0 && s.isOmitted(parent) {
			s.slots[i].omitted.Store(true)
		}
		if !s.isOmitted(i) {
			if err := visit(i); err != nil {
				return err
			}
		}
	}
	return nil
}
