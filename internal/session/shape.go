package session

import "github.com/udmtransfer/udm/internal/lane"

// Shaper returns the shaper of all lanes on this lane's socket, or nil on TCP or ssh.
func (l *Lane) Shaper() lane.Shaped {
	shaped, _ := l.conn.(lane.Shaped)
	return shaped
}

// doubleAcknowledgementsLocked has a receiver send its acknowledgements twice on a link with heavy
// loss. Each lane has only a few packets in flight there, so one lost acknowledgement makes the sender
// wait for a timeout, and then repeat packets that had arrived. A cap could not count the copies.
func (l *Lane) doubleAcknowledgementsLocked() {
	const heavyLoss = 0.12
	if shaper, v := l.Shaper(), l.link.View(); shaper != nil {
		shaper.SetDoubling(v.Loss >= heavyLoss && !v.Spec.Metered())
	}
}
