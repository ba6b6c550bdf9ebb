package session

import "github.com/udmtransfer/udm/internal/lane"

// Shape holds the packets of all lanes on this lane's socket to a rate, as lane.Shaped describes,
// and returns the bytes that wait for that. It does nothing on TCP or ssh.
func (l *Lane) Shape(rate, burst int64) (queued int64) {
	shaped, ok := l.conn.(lane.Shaped)
	if !ok {
		return 0
	}
	shaped.SetRate(rate, burst)
	return shaped.Queued()
}
