package transport

import (
	"cmp"
	"context"
	"errors"
	"slices"
	"sync"
	"time"

	"github.com/udmtransfer/udm/internal/lane"
	"github.com/udmtransfer/udm/internal/support/fault"
)

// A failed link is tried at an eighth of the time that it has been failing,
// within these bounds and without end. QUIC repeats the first packet of each try
// after 0.2, 0.6 and 1.4 s.
const (
	eagerRetry  = 100 * time.Millisecond
	blindRetry  = 400 * time.Millisecond // while the round trip is unknown
	steadyRetry = 1500 * time.Millisecond
	backupRetry = 10 * time.Second // while the link is not needed
	maxTrials   = 3
	// On a slow link, tries are so far apart that they take a quarter of it, up to this.
	slowRetry = 15 * time.Second
)

// A linkDialler keeps one link supplied with lanes.
type linkDialler struct {
	session *session
	link    *link
	route   lane.Route
	results chan dialResult

	current    *trial   // the socket that the link's lanes use
	trials     []*trial // sockets that race to replace it, oldest first
	generation int64
	turn       int // which of the name's addresses comes next
	failedAt   time.Time
	triedAt    time.Time
	restUntil  time.Time // before which no lane is added, after one failed
}

// A trial is one socket and the dials that run on it.
type trial struct {
	*lane.Dialer
	turn    int
	began   time.Time
	ctx     context.Context
	cancel  context.CancelFunc
	dials   sync.WaitGroup
	pending int
}

type dialResult struct {
	trial *trial
	lane  *lane.Lane
	err   error
}

func newLinkDialler(s *session, l *link, route lane.Route) *linkDialler {
	return &linkDialler{session: s, link: l, route: route, results: make(chan dialResult)}
}

func (d *linkDialler) run(ctx context.Context) {
	defer func() {
		d.dropTrials()
		d.current.drop()
	}()
	for {
		d.step(ctx, time.Now())
		select {
		case <-ctx.Done():
			return
		case <-d.link.nudge:
		case result := <-d.results:
			d.take(result)
		}
	}
}

func (d *linkDialler) step(ctx context.Context, now time.Time) {
	var failing, needed, frugal bool
	var missing int
	var rtt, dialTime time.Duration
	d.session.locked(func() {
		l := d.link
		failing, missing, rtt = l.failing(now), l.wantLanes-len(l.lanes), l.minRTT
		dialTime = l.timeFor(lane.DialBytes)
		needed, frugal = !l.spec.Backup || d.session.needsBackup(now), l.spec.Backup || l.spec.Cap > 0
		if l.capped {
			missing = 0
		}
	})
	if !failing {
		d.dropTrials()
		if d.failedAt = (time.Time{}); d.current != nil && now.After(d.restUntil) {
			d.dialLanes(d.current, missing-d.current.pending)
		}
		return
	}
	if d.failedAt.IsZero() {
		d.failedAt = now
	}
	if d.awaitHandshake(now) {
		return
	}
	interval := max(d.interval(now, rtt), min(4*dialTime, slowRetry))
	if !needed {
		interval = max(interval, backupRetry)
	}
	// Neither end can count the answers to a try that loses a race.
	if now.Sub(d.triedAt) < interval || frugal && len(d.trials) > 0 {
		return
	}
	d.triedAt = now
	d.dialLanes(d.newTrial(ctx), 1)
}

// interval is the time between tries on a link that is fast enough for them.
func (d *linkDialler) interval(now time.Time, rtt time.Duration) time.Duration {
	if last := len(d.trials) - 1; d.generation == 0 && last >= 0 && !d.trials[last].HasOtherAddress() {
		// The link may be only slow, and the last try still repeats itself often.
		return steadyRetry
	}
	return min(max(now.Sub(d.failedAt)/8, cmp.Or(rtt, blindRetry), eagerRetry), steadyRetry)
}

// awaitHandshake reports whether a try has been answered, and should be left to
// finish. It ends those that have not, which would only compete with it.
func (d *linkDialler) awaitHandshake(now time.Time) bool {
	if !slices.ContainsFunc(d.trials, func(t *trial) bool { return t.promising(now) }) {
		return false
	}
	d.trials = slices.DeleteFunc(d.trials, func(t *trial) bool {
		unanswered := t.AnsweredAt().IsZero()
		if unanswered {
			t.drop()
		}
		return unanswered
	})
	return true
}

func (d *linkDialler) newTrial(ctx context.Context) *trial {
	if len(d.trials) == maxTrials {
		// The oldest is left to run, in case the round trip is very long.
		d.trials[1].drop()
		d.trials = slices.Delete(d.trials, 1, 2)
	}
	t := &trial{Dialer: lane.NewDialer(d.route, d.turn), turn: d.turn, began: time.Now()}
	t.ctx, t.cancel = context.WithCancel(ctx)
	d.trials = append(d.trials, t)
	d.turn++
	return t
}

func (d *linkDialler) dialLanes(t *trial, count int) {
	for range count {
		t.pending++
		t.dials.Go(func() {
			began := time.Now()
			conn, err := t.Dial(t.ctx)
			if errors.Is(err, lane.ErrNoAnswer) || errors.Is(err, context.Canceled) {
				d.session.locked(func() { d.link.futile += lane.FutileBytes(time.Since(began)) })
			}
			select {
			case d.results <- dialResult{t, conn, err}:
			case <-t.ctx.Done():
				if conn != nil {
					conn.Close(lane.Retired)
				}
			}
		})
	}
}

func (d *linkDialler) take(r dialResult) {
	r.trial.pending--
	if r.err != nil {
		d.failed(r.trial, r.err)
		return
	}
	old := d.current
	if r.trial != old && d.recovered() {
		r.lane.Close(lane.Retired)
		return
	}
	if r.trial != old {
		d.trials = slices.DeleteFunc(d.trials, func(t *trial) bool { return t == r.trial })
		d.current, d.turn = r.trial, r.trial.turn
		d.generation++
		d.session.locked(func() { d.link.rejection = nil })
		defer old.drop()
	}
	d.session.attach(r.lane, d.link, d.generation, nil)
}

// recovered reports whether the link's own lanes work again. They know the link,
// so they are better than new ones.
func (d *linkDialler) recovered() (ok bool) {
	d.session.locked(func() { ok = len(d.link.lanes) > 0 && !d.link.failing(time.Now()) })
	return ok
}

func (d *linkDialler) failed(t *trial, err error) {
	if t == d.current {
		d.restUntil = time.Now().Add(blindRetry)
		return
	}
	if t.pending == 0 {
		t.drop()
		d.trials = slices.DeleteFunc(d.trials, func(other *trial) bool { return other == t })
	}
	d.session.locked(func() {
		d.link.status.Reason, d.link.rejection = err.Error(), nil
		if errors.Is(err, fault.Key) || errors.Is(err, fault.Refused) {
			d.link.rejection = err
		}
	})
}

func (d *linkDialler) dropTrials() {
	for _, t := range d.trials {
		t.drop()
	}
	d.trials = nil
}

// promising reports a handshake that is under way. The slower the link, the later
// its first answer comes, and the longer the rest takes.
func (t *trial) promising(now time.Time) bool {
	answered := t.AnsweredAt()
	return !answered.IsZero() && now.Sub(answered) < 5*answered.Sub(t.began)
}

func (t *trial) drop() {
	if t != nil {
		t.cancel()
		t.dials.Wait()
		t.Close()
	}
}
