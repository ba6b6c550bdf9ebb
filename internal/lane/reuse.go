package lane

import "context"

// Reusable is implemented by a Lane whose connection can carry one transfer after another. Closing
// such a lane with Released leaves its connection open, if the other end does the same. These
// methods are for after that.
type Reusable interface {
	// Reopen returns the connection's next lane. At a listener it may wait for the dialler to begin.
	// The new lane's Stats count from the release, and so include what keeping the connection has cost.
	Reopen(ctx context.Context) (Lane, error)
	// Hangup closes the connection, and with it any later lane. It returns the wire bytes since the release.
	Hangup() (wireBytes int64)
}
