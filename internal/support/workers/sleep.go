package workers

import (
	"context"
	"time"
)

// Sleep waits for the time to pass or for ctx to end, and reports whether the time has passed.
func Sleep(ctx context.Context, d time.Duration) bool {
	select {
	case <-ctx.Done():
		return false
	case <-time.After(d):
		return true
	}
}
