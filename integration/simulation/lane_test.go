package simulation

import (
	"bytes"
	"io"
	"net"
	"sync"
	"time"

	"github.com/udmtransfer/udm/framing"
	"github.com/udmtransfer/udm/internal/lane"
)

// mostInRun is how many symbols a lane's congestion window lets it be given at once.
const mostInRun = 3

// An end is one end of a lane in memory. The world's lock guards it.
type end struct {
	*framing.Reader
	path    *path
	peer    *end
	deaths  int // of the path, when the lane was dialled
	stats   lane.Stats
	inbox   bytes.Buffer
	closed  error
	changed *sync.Cond
}

func newLane(p *path) (near, far *end) {
	ends := [2]*end{}
	for i := range ends {
		e := &end{path: p, deaths: p.deaths, changed: sync.NewCond(&p.w.mu)}
		e.stats = lane.Stats{Latest: p.rtt(), Min: p.rtt(), Smoothed: p.rtt(), Window: 4 * p.w.geometry.Cost(mostInRun)}
		e.Reader, ends[i] = framing.NewReader(e), e
	}
	ends[0].peer, ends[1].peer = ends[1], ends[0]
	p.w.ends = append(p.w.ends, ends[:]...)
	return ends[0], ends[1]
}

// carry runs arrive at the other end after the path's latency and more, if it gets there.
func (e *end) carry(more time.Duration, arrive func()) {
	p := e.path
	p.w.after(time.Duration(p.latency)*tick+more, func() {
		switch {
		case e.deaths != p.deaths:
		case p.stalled:
			p.held = append(p.held, arrive)
		default:
			arrive()
		}
	})
}

// post sends a frame, which is acknowledged even if it is then to vanish.
func (e *end) post(frame []byte, more time.Duration, arrived func() bool) {
	const acknowledgement = 30
	e.stats.Packets++
	e.stats.Sent += int64(len(frame))
	e.carry(more, func() {
		e.peer.stats.Received += int64(len(frame))
		e.peer.carry(0, func() { e.stats.Received += acknowledgement })
		if arrived() {
			e.peer.inbox.Write(frame)
			e.peer.changed.Broadcast()
		}
	})
}

// Write takes as long as its symbols need on the path.
func (e *end) Write(frames []byte) (err error) {
	p, symbols := e.path, 0
	p.w.locked(func() {
		err = e.closed
		for in := framing.NewReader(bytes.NewReader(frames)); err == nil; {
			frame, end := in.Next()
			if end == io.EOF {
				break
			}
			p.w.must(end)
			symbols += e.writeFrame(in, frame)
		}
	})
	time.Sleep(time.Duration(float64(symbols) / p.rate * float64(tick)))
	return err
}

func (e *end) writeFrame(in *framing.Reader, frame framing.Frame) (symbols int) {
	p, w := e.path, e.path.w
	delay, arrived := time.Duration(w.IntN(p.jitter+1))*tick+1, func() bool { return true }
	encoded := framing.Append(nil, frame)
	switch f := frame.(type) {
	case *framing.Hello:
		// Nothing overtakes a greeting. Without this feature, the window stays as it states.
		f.Features &^= framing.FeatureWideWindow | w.unknownFeatures
		encoded, delay = framing.Append(nil, f), 0
	case *framing.Symbols:
		for range f.Count {
			encoded = append(encoded, make([]byte, f.Size)...)
			w.must(in.ReadSymbol(encoded[len(encoded)-f.Size:]))
		}
		p.observer.sent(p.index, *f, encoded[len(encoded)-f.Count*f.Size:])
		symbols = f.Count
		if p.stuck > 0 {
			p.stuck--
			arrived = func() bool { return false }
		}
	case *framing.Report:
		arrived = func() bool { return w.Float64() >= w.mishap && p.observer.reported(f) }
		if w.Float64() < w.mishap/4 {
			e.post(encoded, time.Duration(1+w.IntN(100))*tick, arrived)
		}
	}
	e.post(encoded, delay, arrived)
	return symbols
}

func (e *end) Read(p []byte) (n int, err error) {
	e.path.w.locked(func() {
		for e.inbox.Len() == 0 && e.closed == nil {
			e.changed.Wait()
		}
		if n, _ = e.inbox.Read(p); n == 0 {
			err = e.closed
		}
	})
	return n, err
}

func (e *end) ReadSymbol(p []byte) error {
	e.path.w.locked(func() { e.path.w.disk.sawBuffer(p) })
	return e.Reader.ReadSymbol(p)
}

func (e *end) Discard() error {
	_, err := io.Copy(io.Discard, e)
	return err
}

func (e *end) EndWrite() error { panic("a link's only lane was retired") }

func (e *end) Stats() (stats lane.Stats) {
	e.path.w.locked(func() { stats = e.stats })
	return stats
}

func (e *end) Handshake() lane.Handshake {
	return lane.Handshake{RTT: e.path.rtt(), Rate: int64(e.path.rate * symbolSize / tick.Seconds())}
}

func (e *end) Close(why lane.CloseReason) {
	e.path.w.locked(func() {
		e.end(net.ErrClosed)
		e.carry(1, func() { e.peer.end(why) })
	})
}

func (e *end) end(why error) {
	if e.closed == nil {
		e.closed = why
	}
	e.changed.Broadcast()
}
