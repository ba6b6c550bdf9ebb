package session

import (
	"context"
	"time"

	"github.com/udmtransfer/udm/framing"
	"github.com/udmtransfer/udm/internal/lane"
)

// A handshake costs more than most small files do. So after a success, a dialler that expects
// another session releases one lane of each link, and opens the next session's lane on the same
// connection. The listener releases every lane, since it cannot know which the dialler keeps.

const (
	// KeepTime is how long a dialler keeps a connection that has no lane. It outlasts the pause of
	// a job that runs every five minutes, and its keep-alives cost less than half a handshake.
	KeepTime = 6 * time.Minute
	// maxKept bounds the connections without a lane at a listener. Further ones are closed.
	maxKept = 1024
)

// reuseFeature is framing.FeatureReuse, if this end offers it.
func (c *Config) reuseFeature() uint64 {
	if c.Reuse {
		return framing.FeatureReuse
	}
	return 0
}

// releaseLocked releases a lane that has just been detached, and reports whether it could. That needs
// both ends to know of the success, so that neither has more to say on the lane.
func (s *Session) releaseLocked(open *Lane) bool {
	conn, ok := open.conn.(lane.Reusable)
	lc, l := &s.lifecycle, open.link
	if !ok || !open.reusable || !lc.told || lc.outcome != nil || open.retiring.Load() || open.CarriesFeed() || l.View().Capped || l.released != nil {
		return false
	}
	if s.config.dials {
		l.released, l.releasedIn = conn, l.health.Generation()
	}
	s.laneWork.Go(func() {
		if open.conn.Close(lane.Released); !s.config.dials {
			s.config.keep(conn)
		}
	})
	return true
}

// handOver passes the link's released connection to its Route, together with the socket under it.
func (d *dialler) handOver() {
	switch l := d.link; {
	case l.released == nil:
	case l.releasedIn != d.generation: // The link has gone on to another socket.
		l.released.Hangup()
	default:
		d.current.cancelDials()
		l.route.Keep(d.current.Dialer, l.released)
		d.current = nil
	}
}

// keep waits for the next lane on a released connection, and admits it.
func (v *Server) keep(conn lane.Reusable) {
	select {
	case v.kept <- struct{}{}:
	default:
		conn.Hangup()
		return
	}
	v.work.Go(func() {
		next, hello := awaitLane(v.ctx, conn)
		if <-v.kept; hello != nil {
			v.Admit(next, hello)
		}
	})
}

// awaitLane returns a connection's next lane and its greeting. If none comes, it closes the connection.
func awaitLane(ctx context.Context, conn lane.Reusable) (next lane.Lane, hello *framing.Hello) {
	ctx, cancel := context.WithTimeout(ctx, KeepTime+time.Minute)
	defer cancel()
	next, err := conn.Reopen(ctx)
	if err != nil {
		conn.Hangup()
		return nil, nil
	}
	if hello, err = lane.AwaitHello(ctx, next); err != nil {
		return nil, nil
	}
	return next, hello
}
