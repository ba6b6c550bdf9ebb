package paths

import (
	"context"
	"errors"
	"sync/atomic"
	"testing"
	"testing/synctest"
	"time"

	"github.com/udmtransfer/udm/internal/event"
	"github.com/udmtransfer/udm/internal/lane"
	"github.com/udmtransfer/udm/internal/support/fault"
)

const never = time.Hour

// A path is a network on which UDP and TCP each work from some time on, or fail at once.
type path struct {
	rtt              time.Duration
	udpFrom, tcpFrom time.Duration
	udpErr, tcpErr   error
	unfinished       bool // QUIC's handshake is answered, and gets no further

	began      time.Time
	answered   atomic.Pointer[time.Time]
	open       atomic.Int64
	handshakes atomic.Int64 // of TLS over TCP
}

type fakeLane struct {
	lane.Lane
	path     *path
	protocol event.Protocol
}

func (l fakeLane) Handshake() lane.Handshake {
	return lane.Handshake{Protocol: l.protocol, RTT: l.path.rtt}
}
func (l fakeLane) Close(lane.CloseReason) { l.path.open.Add(-1) }

func (p *path) wait(ctx context.Context, d time.Duration) error {
	select {
	case <-time.After(d):
		return nil
	case <-ctx.Done():
		return lane.ErrNoAnswer
	}
}

// reach repeats a first packet at doubling intervals, until one is answered.
func (p *path) reach(ctx context.Context, from, pause time.Duration) error {
	ctx, cancel := context.WithTimeout(ctx, 5*time.Second)
	defer cancel()
	for ; time.Since(p.began) < from; pause *= 2 {
		if err := p.wait(ctx, pause); err != nil {
			return err
		}
	}
	return p.wait(ctx, p.rtt)
}

func (p *path) quic(ctx context.Context) (lane.Lane, error) {
	if p.udpErr != nil {
		return nil, p.udpErr
	}
	if err := p.reach(ctx, p.udpFrom, 200*time.Millisecond); err != nil {
		return nil, err
	}
	p.answered.Store(new(time.Now()))
	rest := p.rtt / 5
	if p.unfinished {
		rest = never
	}
	return p.finish(ctx, rest, event.QUIC)
}

func (p *path) tcp(ctx context.Context, connected func() error) (lane.Lane, error) {
	if p.tcpErr != nil {
		return nil, p.tcpErr
	}
	if err := p.reach(ctx, p.tcpFrom, time.Second); err != nil {
		return nil, err
	}
	if err := connected(); err != nil {
		return nil, err
	}
	p.handshakes.Add(1)
	return p.finish(ctx, p.rtt, event.TCP)
}

func (p *path) finish(ctx context.Context, after time.Duration, protocol event.Protocol) (lane.Lane, error) {
	if err := p.wait(ctx, after); err != nil {
		return nil, err
	}
	p.open.Add(1)
	return fakeLane{path: p, protocol: protocol}, nil
}

func (p *path) answeredAt() time.Time {
	if at := p.answered.Load(); at != nil {
		return *at
	}
	return time.Time{}
}

func TestQUICWinsWhereverItWorks(t *testing.T) {
	const ms = time.Millisecond
	refused := errors.New("refused")
	for name, c := range map[string]struct {
		path       *path
		want       event.Protocol
		err        error
		within     time.Duration
		handshakes int64
	}{
		"both work":           {path: &path{rtt: 20 * ms}, want: event.QUIC, within: 30 * ms},
		"a long round trip":   {path: &path{rtt: 2000 * ms}, want: event.QUIC, within: 2400 * ms},
		"an outage ends":      {path: &path{rtt: 20 * ms, udpFrom: 280 * ms, tcpFrom: 280 * ms}, want: event.QUIC, within: 400 * ms, handshakes: 1},
		"UDP is dropped":      {path: &path{rtt: 20 * ms, udpFrom: never}, want: event.TCP, within: 400 * ms, handshakes: 1},
		"UDP is refused":      {path: &path{rtt: 20 * ms, udpErr: refused}, want: event.TCP, within: 40 * ms, handshakes: 1},
		"QUIC never finishes": {path: &path{rtt: 20 * ms, unfinished: true}, want: event.TCP, within: 1200 * ms, handshakes: 1},
		"TCP is refused":      {path: &path{rtt: 20 * ms, udpFrom: time.Second, tcpErr: refused}, want: event.QUIC, within: 1500 * ms},
		"nothing answers":     {path: &path{udpFrom: never, tcpFrom: never}, err: lane.ErrNoAnswer, within: 6000 * ms},
		"nothing listens":     {path: &path{udpErr: refused, tcpErr: lane.ErrNoAnswer}, err: refused},
		"another key":         {path: &path{udpFrom: never, tcpErr: fault.Key}, err: fault.Key, within: headStart},
	} {
		t.Run(name, func(t *testing.T) {
			synctest.Test(t, func(t *testing.T) {
				p := c.path
				p.began = time.Now()
				conn, err := race{p.quic, p.answeredAt, p.tcp}.run(t.Context())
				var got event.Protocol
				if conn != nil {
					got = conn.Handshake().Protocol
					conn.Close(lane.Retired)
				}
				if took := time.Since(p.began); got != c.want || !errors.Is(err, c.err) || took > c.within {
					t.Errorf("got %q and %v after %v", got, err, took)
				}
				if p.open.Load() != 0 || p.handshakes.Load() != c.handshakes {
					t.Errorf("%d lanes stay open, after %d handshakes over TCP", p.open.Load(), p.handshakes.Load())
				}
			})
		})
	}
}
