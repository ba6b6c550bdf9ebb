//go:build !linux

package remote

import "context"

// AwaitDismissal returns false when ctx ends. These systems have no socket that goes away with its process.
func AwaitDismissal(ctx context.Context, _ string) bool {
	<-ctx.Done()
	return false
}

// Dismiss does nothing, so a far end that has been replaced waits for its timeout.
func Dismiss(string) {}
