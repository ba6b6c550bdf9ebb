package paths

import (
	"context"
	"errors"
	"time"

	"github.com/udmtransfer/udm/internal/lane"
	"github.com/udmtransfer/udm/internal/support/fault"
)

// headStart is how long QUIC goes unanswered before TCP is tried. It has repeated its
// first packets once by then.
const headStart = 300 * time.Millisecond

// A race dials with QUIC, and with TCP where that gets nowhere.
type race struct {
	quic       func(context.Context) (lane.Lane, error)
	answeredAt func() time.Time // of QUIC
	tcp        func(ctx context.Context, connected func() error) (lane.Lane, error)
}

type dialled struct {
	lane lane.Lane
	err  error
}

// A runner is a dial under way. The nil runner has not begun, or is over.
type runner struct {
	cancel context.CancelFunc
	result chan dialled
}

func start(ctx context.Context, dial func(context.Context) (lane.Lane, error)) *runner {
	ctx, cancel := context.WithCancel(ctx)
	r := &runner{cancel, make(chan dialled, 1)}
	go func() {
		defer cancel()
		conn, err := dial(ctx)
		r.result <- dialled{conn, err}
	}()
	return r
}

func (r *runner) done() <-chan dialled {
	if r == nil {
		return nil
	}
	return r.result
}

// stop ends the dial, and closes its lane if it has one by now.
func (r *runner) stop() {
	if r != nil {
		r.cancel()
		if late := <-r.result; late.err == nil {
			late.lane.Close(lane.Retired)
		}
	}
}

// errPutOff ends a dial with TCP, which would only compete with QUIC's handshake.
var errPutOff = errors.New("UDP has been answered")

// allowance is how much longer a handshake of QUIC that has been answered is left alone.
// The slower the link, the later its first answer comes, and the longer the rest takes.
func (r race) allowance(began time.Time) time.Duration {
	answered := r.answeredAt()
	if answered.IsZero() {
		return 0
	}
	return max(0, time.Until(answered.Add(max(time.Second, 5*answered.Sub(began)))))
}

func (r race) run(ctx context.Context) (lane.Lane, error) {
	began, connected := time.Now(), make(chan struct{}, 1)
	quic, tcp := start(ctx, r.quic), (*runner)(nil)
	defer func() {
		quic.stop()
		tcp.stop()
	}()
	startTCP := func(quicRuns bool) *runner {
		return start(ctx, func(ctx context.Context) (lane.Lane, error) {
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
			// The path may have only just come back, so QUIC gets a try that meets it too.
			if quic != nil && r.answeredAt().IsZero() {
				quic.stop()
				quic = start(ctx, r.quic)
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

// preferQUIC gives a QUIC dial that began with the TLS handshake a moment more to end.
func preferQUIC(quic **runner, tcp lane.Lane) lane.Lane {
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

func isFinal(err error) bool { return errors.Is(err, fault.Key) || errors.Is(err, fault.Refused) }
