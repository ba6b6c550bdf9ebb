//go:build !unix

package cli

import "time"

// processorTime reports that it is unknown. Windows counts it too coarsely.
func processorTime() (time.Duration, bool) { return 0, false }
