package cli

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"strings"
	"sync"
	"time"

	"github.com/udmtransfer/udm/internal/remote"
	"github.com/udmtransfer/udm/internal/support/fault"
	"github.com/udmtransfer/udm/internal/wiring"
	"github.com/udmtransfer/udm/transport"
)

const (
	// outageBeforeLogin is how long no link must have worked before a new login is tried, while ssh still runs.
	outageBeforeLogin = 10 * time.Second
	// maxFruitless is how many logins in a row may resume a transfer without getting it any further.
	maxFruitless = 3
)

// A farEnd listens for one transfer. Either run or drop must be called.
type farEnd struct {
	run         transferFunc
	drop        func()
	tunnelEnded <-chan struct{}
	// sends says that the far end is the sender, whose path may turn out to be a pipe.
	sends, cannotResume bool
	again               resumption
}

// A resumption describes a login that follows another.
type resumption struct {
	newDestination bool   // as in the first far end's Reply
	key            string // of the far end that is replaced
	onStart        func() // if set, it is called once the far end's command runs
}

// A connectFunc logs in, and returns a far end. With a resumption, it asks the user nothing.
type connectFunc func(context.Context, transport.Config, *resumption) (*farEnd, error)

// A resumer runs one transfer through ssh, with a new far end whenever the last is out of reach.
//
// A new login may need a password, or the outage may just end. So the transfer keeps running while the resumer
// tries to log in, and is replaced only once that has worked. It thus also decides when --timeout has passed.
type resumer struct {
	connect   connectFunc
	config    transport.Config
	timeout   time.Duration
	stream    bool
	fruitless int
}

// resuming returns the transfer of a resumer. stream says that the data cannot be sent twice.
func resuming(connect connectFunc, stream bool) transferFunc {
	return func(ctx context.Context, config transport.Config) (status transport.Status, err error) {
		var telling sync.Mutex // The resumer warns while a transfer runs.
		tell := config.OnEvent
		config.OnEvent = func(e transport.Event) {
			telling.Lock()
			defer telling.Unlock()
			tell(e)
		}
		r := &resumer{connect: connect, config: config, timeout: cmp.Or(config.Timeout, wiring.DefaultTimeout), stream: stream}
		far, err := r.first(ctx)
		for furthest := int64(0); far != nil; {
			status, far, err = r.run(ctx, far)
			if r.fruitless++; status.Bytes > furthest {
				furthest, r.fruitless = status.Bytes, 0
			}
		}
		return status, err
	}
}

func (r *resumer) warnOfLogin(cause string) {
	r.config.OnEvent(transport.Event{Kind: transport.EventWarning, Err: fmt.Errorf("logging in again, because %s", cause)})
}

// first returns the first far end. If the connection is lost while that starts, it logs in again until the timeout.
func (r *resumer) first(ctx context.Context) (*farEnd, error) {
	far, err := r.connect(ctx, r.config, nil)
	for tries := 0; tries < maxFruitless; tries++ {
		lost, isLost := errors.AsType[*remote.LostError](err)
		if !isLost || time.Since(lost.HeardAt) >= r.timeout {
			break
		}
		r.warnOfLogin(withoutAdvice(lost))
		far, err = r.afterLoss(ctx, lost)
	}
	return far, err
}

// afterLoss logs in until a far end has started, or the timeout has passed since the last one was heard.
func (r *resumer) afterLoss(ctx context.Context, lost *remote.LostError) (*farEnd, error) {
	trying, stop := context.WithCancel(ctx)
	defer stop()
	overdue := time.AfterFunc(r.timeout-time.Since(lost.HeardAt), stop)
	defer overdue.Stop()
	for trying.Err() == nil {
		far, err := r.connect(trying, r.config, &resumption{onStart: func() { overdue.Stop() }})
		if _, lostAgain := errors.AsType[*remote.LostError](err); err == nil || lostAgain || ctx.Err() != nil {
			return far, err
		} else if isFinal(err) {
			return nil, fault.Timeout.Errorf("%s; %s", withoutAdvice(lost), cannotLogIn(err))
		}
	}
	return nil, lost
}

// run runs the transfer with one far end. It returns the next far end, or else the outcome.
func (r *resumer) run(ctx context.Context, far *farEnd) (status transport.Status, next *farEnd, err error) {
	links, config := newLinkWatch(far.tunnelEnded), r.config
	config.OnEvent = func(e transport.Event) {
		links.observe(e)
		r.config.OnEvent(e)
	}
	running, stop := context.WithCancel(ctx)
	defer stop()
	var giveUp error
	var watching sync.WaitGroup
	watching.Go(func() {
		if next, giveUp = r.replace(running, far, links); next != nil || giveUp != nil {
			stop()
		}
	})
	status, err = far.run(running, config)
	stop()
	watching.Wait()
	if stopped := fault.KindOf(err) == fault.Interrupted && ctx.Err() == nil && !links.current().delivered; stopped && (next != nil || giveUp != nil) {
		return status, next, giveUp
	} else if next != nil {
		next.drop()
	}
	return status, nil, err
}

// replace waits until no link works, and returns another far end. It returns an error if it cannot have one and the
// transfer has no other way to go on, and nothing if ctx ends first.
func (r *resumer) replace(ctx context.Context, far *farEnd, links *linkWatch) (*farEnd, error) {
	var obstacle error
	for warned := false; obstacle == nil; {
		if !links.await(ctx, r.outage) {
			return nil, nil
		} else if obstacle = r.obstacle(far, links.current()); obstacle != nil {
			break
		} else if !warned {
			warned = true
			r.warnOfLogin("no link works")
		}
		next, err := r.connect(ctx, r.config, &far.again)
		switch {
		case err == nil && links.current().works():
			next.drop()
			warned = false
		case err == nil:
			return next, nil
		case isFinal(err):
			obstacle = errors.New(cannotLogIn(err))
		}
	}
	if !links.awaitHopeless(ctx) {
		return nil, nil
	}
	return nil, fault.Timeout.Errorf("the ssh connection has ended, and no other link works; %w", obstacle)
}

// outage is the condition for a new login.
func (r *resumer) outage(s linkState) (holds bool, lasting time.Duration) {
	if lasting = outageBeforeLogin; s.tunnelEnded {
		lasting = tunnelGrace
	}
	return !s.works(), min(lasting, r.timeout/3)
}

// obstacle returns why another far end could not take over, or nil.
func (r *resumer) obstacle(far *farEnd, s linkState) error {
	switch {
	case r.stream || s.stream:
		return errors.New("a stream cannot be resumed, so look at the receiver and send it again")
	case s.tunnelCapped:
		return errors.New("its link has used up its cap, so raise cap= or open udm's ports for another link")
	case far.cannotResume, far.sends && !s.started, r.fruitless >= maxFruitless:
		return errors.New("run the same command again to resume")
	}
	return nil
}

// cannotLogIn explains a further login that has failed for good.
func cannotLogIn(err error) string {
	if errors.Is(err, remote.ErrDenied) {
		return fmt.Sprintf("udm cannot log in again without asking you, because %s; run the same command again to resume", withoutAdvice(err))
	}
	return fmt.Sprintf("udm cannot start again: %v", err)
}

// withoutAdvice returns the cause that a message starts with.
func withoutAdvice(err error) string {
	cause, _, _ := strings.Cut(err.Error(), "; ")
	return cause
}

// isFinal reports whether a transfer of files should stop trying to log in again.
func isFinal(err error) bool {
	return !mayPass(err) || errors.Is(err, errCapped) || errors.Is(err, remote.ErrNoFarEnd) || errors.Is(err, remote.ErrFarEndFailed)
}

// mayPass reports whether another login could end differently. A login that was denied is not
// repeated, because servers ban an address for that.
func mayPass(err error) bool {
	kind := fault.KindOf(err)
	return (kind == fault.Timeout || kind == fault.Other || kind == fault.Interrupted) && !errors.Is(err, remote.ErrDenied)
}
