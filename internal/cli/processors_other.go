//go:build !unix

package cli

import "time"

// processorTime returns false, because Windows measures processor time too coarsely.
func processorTime() (time.Duration, bool) { return 0, false }
