package store

import "fmt"

// maxWarnings bounds those that the caller has yet to take. Further ones are dropped.
const maxWarnings = 100

// Warnings returns what people should be told since the last call. Those that Open has
// found concern the sender too.
func (s *Store) Warnings() []string {
	s.mu.Lock()
	defer s.mu.Unlock()
	taken := s.warnings
	s.warnings = nil
	return taken
}

func (s *Store) warn(text string) {
	s.mu.Lock()
	defer s.mu.Unlock()
	if len(s.warnings) < maxWarnings {
		s.warnings = append(s.warnings, text)
	}
}

// warnOfOverwrite is for a sender that deletes, whose earlier files have their only copy here.
func (s *Store) warnOfOverwrite() {
	if !s.overwrite || !s.custody {
		return
	}
	loss := "a name that is used twice loses the only copy of the earlier file"
	for i := range s.m.Len() {
		if slot := &s.slots[i]; slot.replaces && !slot.likelySame && !s.isOmitted(i) {
			loss = fmt.Sprintf("what may be the only copy of the earlier %.200q is replaced", s.show(s.final(i)))
			break
		}
	}
	s.warn("the sender has --remove-sent and the receiver --overwrite, so " + loss + "; give the receiver --keep-both instead")
}
