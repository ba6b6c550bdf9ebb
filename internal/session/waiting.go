package session

import (
	"context"
	"sync"
	"time"

	"github.com/udmtransfer/udm/framing"
	"github.com/udmtransfer/udm/internal/lane"
	"github.com/udmtransfer/udm/internal/link"
	"github.com/udmtransfer/udm/internal/support/workers"
)

// A full server holds a caller's lane open, and closes it with lane.Busy when the caller's turn has
// come. The caller then dials again, and finds a place kept for it. So nobody polls, and diallers of
// every version know what to do. Whatever arrives on a held lane is discarded, and takes no memory.

const (
	// maxHeldLanes bounds the links of one caller whose lanes are held.
	maxHeldLanes = 4
	// reviewInterval is how often a server with a queue looks for places that it can take back.
	reviewInterval = 250 * time.Millisecond
)

// A heldLane is a lane of a caller that waits.
type heldLane struct{ close context.CancelFunc }

// placeInQueueLocked is place for a new transfer at a listener that serves many.
func (v *Server) placeInQueueLocked(conn lane.Lane, c caller, hello *framing.Hello) placement {
	now := time.Now()
	t, isNew := v.queue.call(now, sessionID{c.sender.Name, hello.Transfer}, v.requestOf(c, hello))
	if old := t.lanes[hello.Link]; old != nil {
		old.close()
	}
	ctx, cancel := context.WithCancel(v.ctx)
	held := &heldLane{cancel}
	t.lanes[hello.Link] = held
	if v.fillPlacesLocked(now); !t.placed && !v.reviewing {
		v.reviewing = true
		v.reviewLocked(now)
		v.work.Go(v.review)
	}
	busy := placement{why: lane.Busy(v.queue.ahead(t))}
	switch {
	case t.placed:
		cancel()
		v.queue.remove(t)
		return placement{session: v.startSessionLocked(c, hello, t)}
	case isNew && v.queue.overfull(t):
		v.queue.remove(t)
		busy.retry = hello.Features&framing.FeatureQueue == 0 // or else that dialler would call again at once
	case isNew && hello.Features&(framing.FeatureQueue|framing.FeatureWait) == framing.FeatureQueue:
		// Only a closed lane tells this dialler that it waits. Its next one is held.
	case len(t.lanes) <= maxHeldLanes:
		v.config.Log.Info("a caller waits", "from", c.Peer, "ahead", v.queue.ahead(t))
		v.work.Go(func() { v.hold(ctx, conn, t, hello.Link, held) })
		return placement{held: true}
	}
	cancel()
	delete(t.lanes, hello.Link)
	return busy
}

func (v *Server) requestOf(c caller, hello *framing.Hello) request {
	const margin = 2 * time.Second // for some lost packets
	r := request{stream: hello.Stream, callTime: 8*c.RTT + margin}
	if hello.Features&framing.FeatureWait == 0 {
		r.callTime += link.MaxQueuePause
	}
	if v.config.LeastMemory != nil {
		r.memory = v.config.LeastMemory(hello)
	}
	return r
}

// fillPlacesLocked gives the free places away, and tells their callers.
func (v *Server) fillPlacesLocked(now time.Time) {
	for t := v.queue.next(now); t != nil; t = v.queue.next(now) {
		for _, held := range t.lanes {
			held.close()
		}
		clear(t.lanes)
	}
}

// hold keeps a lane open until ctx ends or the caller has gone.
func (v *Server) hold(ctx context.Context, conn lane.Lane, t *ticket, index int, held *heldLane) {
	ahead := func() int {
		v.mu.Lock()
		defer v.mu.Unlock()
		if t.placed {
			return 0
		}
		return v.queue.ahead(t)
	}
	var io sync.WaitGroup
	defer io.Wait()
	io.Go(func() {
		defer held.close()
		_ = conn.Discard() // However the lane ends, the caller keeps its rank for a while.
	})
	io.Go(func() {
		defer held.close()
		for received := int64(-1); ctx.Err() == nil && conn.Stats().Received > received; {
			if received = conn.Stats().Received; conn.Write(framing.Append(nil, &framing.Wait{Ahead: ahead()})) != nil {
				return
			}
			workers.Sleep(ctx, link.WaitInterval)
		}
	})
	<-ctx.Done()
	v.mu.Lock()
	if t.seenAt = time.Now(); t.lanes[index] == held {
		delete(t.lanes, index)
	}
	v.mu.Unlock()
	conn.Close(lane.Busy(ahead()))
}

// review runs reviewLocked for as long as there is a queue.
func (v *Server) review() {
	for again := true; again && workers.Sleep(v.ctx, reviewInterval); {
		v.mu.Lock()
		v.reviewLocked(time.Now())
		if again = len(v.queue.waiting) > 0; !again {
			v.reviewing, v.queue.idleStreams = false, 0
		}
		v.mu.Unlock()
	}
}

// reviewLocked finds room for those who wait, in the places that are not being used.
func (v *Server) reviewLocked(now time.Time) {
	v.queue.expire(now)
	v.queue.idleStreams = 0
	for _, active := range v.sessions {
		if active.session.isIdleStream() {
			v.queue.idleStreams++
		}
	}
	v.fillPlacesLocked(now)
	v.evictForLocked(v.queue.demand())
}
