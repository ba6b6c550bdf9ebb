package backlog

import "math"

// Oldest returns the least Modified of the files that Unsent counts, or math.MaxInt64 if there
// are none. It looks at every file.
func (b *Backlog) Oldest() int64 {
	oldest := int64(math.MaxInt64)
	for _, e := range b.entries {
		if !e.Stored {
			oldest = min(oldest, e.Modified)
		}
	}
	return oldest
}
