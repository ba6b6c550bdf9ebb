package session

import "github.com/udmtransfer/udm/internal/lane"

// Shaper returns the shaper of all lanes on this lane's socket, or nil on TCP or ssh.
func (l *Lane) Shaper() lane.Shaped {
	shaped, _ := l.conn.(lane.Shaped)
	return shaped
}
