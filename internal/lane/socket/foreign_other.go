//go:build !linux

package socket

// FindForeign cannot look at another process's connections on these systems.
func FindForeign(int) (Foreign, bool) { return Foreign{}, false }

// CountSegments has no counts on these systems.
func (Foreign) CountSegments() (Segments, bool) { return Segments{}, false }
