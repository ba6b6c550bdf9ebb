package paths

import (
	"context"
	"errors"
	"time"

	"github.com/udmtransfer/udm/internal/lane"
	"github.com/udmtransfer/udm/internal/relay"
	"github.com/udmtransfer/udm/internal/support/fault"
)

// headStart is how long QUIC may go unanswered before TCP is tried. By then QUIC has repeated its
// first packets once.
const headStart = 300 * time.Millisecond

// A race dials with QUIC, and also with TCP if QUIC gets nowhere, in the manner of Happy Eyeballs.
type race struct {
	quic       func(context.Context) (lane.Lane, error)
	answeredAt func() time.Time // when QUIC's first reply arrived
	tcp        func(ctx context.Context, connected func() error) (lane.Lane, error)
}

type dialled struct {
	lane lane.Lane
	err  error
}

// A pendingDial is a dial that is under way. A nil one has not begun, or is over.
type pendingDial struct {
	cancel context.CancelFunc
	result chan dialled
}

func startDial(ctx context.Context, dial func(context.Context) (lane.Lane, error)) *pendingDial {
	ctx, cancel := context.WithCancel(ctx)
	r := &pendingDial{cancel, make(chan dialled, 1)}
	go func() {
		defer cancel()
		conn, err := dial(ctx)
		r.result <- dialled{conn, err}
	}()
	return r
}

func (r *pendingDial) done() <-chan dialled {
	if r == nil {
		return nil
	}
	return r.result
}

// stop ends the dial, and closes its lane if it has one by now.
func (r *pendingDial) stop() {
	if r != nil {
		r.cancel()
		if late := <-r.result; late.err == nil {
			late.lane.Close(lane.Retired)
		}
	}
}

// errPutOff ends a TCP dial that would only compete with a QUIC handshake in progress.
var errPutOff = errors.New("UDP has been answered")

// allowance returns how much longer an answered QUIC handshake may run before TCP is tried. It
// grows with the time that the first reply took, because a slow link is slow for the rest too.
func (r race) allowance(began time.Time) time.Duration {
	answered := r.answeredAt()
	if answered.IsZero() {
		return 0
	}
	return max(0, time.Until(answered.Add(max(time.Second, 5*answered.Sub(began)))))
}

func (r race) run(ctx context.Context) (lane.Lane, error) {
	began, connected := time.Now(), make(chan struct{}, 1)
	quic, tcp := startDial(ctx, r.quic), (*pendingDial)(nil)
	defer func() {
		quic.stop()
		tcp.stop()
	}()
	startTCP := func(quicRuns bool) *pendingDial {
		return startDial(ctx, func(ctx context.Context) (lane.Lane, error) {
			return r.tcp(ctx, func() error {
				if quicRuns && r.allowance(began) > 0 {
					return errPutOff
				}
				connected <- struct{}{}
				return nil
			})
		})
	}
	var quicErr error
	for due := time.After(headStart); quic != nil || tcp != nil || due != nil; {
		select {
		case <-due:
			due = nil
			if wait := r.allowance(began); quic != nil && wait > 0 {
				due = time.After(wait)
			} else {
				tcp = startTCP(quic != nil)
			}
		case <-connected:
			// TCP may have connected only because an outage has just ended. QUIC is restarted, so
			// that it gets the same chance.
			if quic != nil && r.answeredAt().IsZero() {
				quic.stop()
				quic = startDial(ctx, r.quic)
			}
		case result := <-quic.done():
			quic, quicErr = nil, result.err
			if quicErr == nil || isFinal(quicErr) || ctx.Err() != nil {
				return result.lane, quicErr
			}
			if due != nil {
				due = time.After(0)
			}
		case result := <-tcp.done():
			tcp = nil
			switch {
			case result.err == nil:
				return preferQUIC(&quic, result.lane), nil
			case isFinal(result.err):
				return nil, result.err
			case errors.Is(result.err, errPutOff):
				due = time.After(0)
			}
		}
	}
	return nil, quicErr
}

// preferQUIC is called when TCP has won. It gives the running QUIC dial a moment more to finish,
// and returns the lane to use.
func preferQUIC(quic **pendingDial, tcp lane.Lane) lane.Lane {
	if *quic == nil {
		return tcp
	}
	select {
	case result := <-(*quic).done():
		*quic = nil
		if result.err == nil {
			tcp.Close(lane.Retired)
			return result.lane
		}
	case <-time.After(20*time.Millisecond + tcp.Handshake().RTT/4):
	}
	return tcp
}

// isFinal reports an error that the other protocol would meet too.
func isFinal(err error) bool {
	return errors.Is(err, fault.Key) || errors.Is(err, fault.Refused) || errors.Is(err, relay.ErrRefused)
}
