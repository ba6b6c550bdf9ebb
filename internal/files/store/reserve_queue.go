package store

import (
	"slices"
	"time"
)

// The transfers of a Budget stand in a queue. A transfer begins once there is room for the rest of
// it beside the rests of the others. It writes only what leaves room for those ahead of it, so the
// first can always finish. A transfer that could finish first may overtake slow ones, which then
// keep what they have and go on when there is room again.

const (
	// patience is the time over which a transfer's speed is measured, for which a larger transfer
	// waits before it overtakes a slow one, and that a consumer is given to take a file away.
	patience = 5 * time.Second
	// A transfer is slow unless it is likely to finish within soon.
	soon = 30 * time.Second
	// A transfer that has written nothing for idleAfter is asked to end if its sender has gone.
	idleAfter = 10 * time.Second
)

type standing uint8

const (
	waiting    standing = iota // it has not begun
	reserved                   // the others leave room for its rest
	unreserved                 // its size is unknown or seems too large, so it gets what is left over
)

// A reservation is the place of one transfer in the queue. Budget.mu guards what follows budget.
type reservation struct {
	budget *Budget

	device   uint64
	standing standing
	rest     int64  // the bytes that it has yet to write; 0 if that is unknown
	held     int64  // the bytes of its partial files, which are locked
	ask      func() // asks it to end if its sender has gone; nil if it could not resume
	// allowance is what it may write before it looks at the disk again.
	allowance int64
	wroteAt   time.Time
	// It had a rest of restThen at measuredAt, when slow was last decided.
	measuredAt time.Time
	restThen   int64
	slow       bool
}

// join puts r at the end of the queue, unless it has a place, and returns its standing.
func (r *reservation) join(device uint64, rest, held int64, ask func()) standing {
	b := r.budget
	b.mu.Lock()
	defer b.mu.Unlock()
	if !slices.Contains(b.queue, r) {
		b.queue = append(b.queue, r)
	}
	r.device, r.rest, r.held, r.ask, r.wroteAt = device, rest, held, ask, time.Now()
	r.measureFromLocked(r.wroteAt)
	return r.standing
}

// A delivery is the bytes that have lately got their final names on one disk. A consumer may be about
// to take them away, so they are worth waiting for.
type delivery struct {
	bytes int64
	at    time.Time
}

func (a delivery) recent(now time.Time) int64 {
	if now.Sub(a.at) >= patience {
		return 0
	}
	return a.bytes
}

// end takes r out of the queue.
func (r *reservation) end(committed bool) {
	b := r.budget
	b.mu.Lock()
	defer b.mu.Unlock()
	b.queue = slices.DeleteFunc(b.queue, func(o *reservation) bool { return o == r })
	if last, now := b.arrived[r.device], time.Now(); committed && r.held > 0 {
		faded := float64(last.recent(now)) * (1 - now.Sub(last.at).Seconds()/patience.Seconds())
		b.arrived[r.device] = delivery{int64(faded) + r.held, now}
	}
}

// unlocked notes that the partial files of a waiting transfer count as leftovers for now.
func (r *reservation) unlocked() {
	r.budget.mu.Lock()
	defer r.budget.mu.Unlock()
	r.rest, r.held = r.rest+r.held, 0
}

// forgo lets r go on with no room reserved, and with this rest.
func (r *reservation) forgo(rest int64) {
	r.budget.mu.Lock()
	defer r.budget.mu.Unlock()
	r.standing, r.rest = unreserved, rest
}

// wrote counts n bytes as written, of which size take room.
func (r *reservation) wrote(n, size int64) {
	r.budget.mu.Lock()
	defer r.budget.mu.Unlock()
	r.rest, r.held, r.wroteAt = max(0, r.rest-n), r.held+size, time.Now()
}

// spend takes n bytes from the allowance, and reports whether that had so many.
func (r *reservation) spend(n int64) bool {
	r.budget.mu.Lock()
	defer r.budget.mu.Unlock()
	r.allowance -= n
	return r.allowance >= 0
}

// allow sets the allowance to a fair share of the bytes that nobody has reserved.
func (r *reservation) allow(spare int64) {
	const most = 64 << 20
	r.budget.mu.Lock()
	defer r.budget.mu.Unlock()
	r.allowance = min(most, max(0, spare)/int64(2*len(r.budget.queue)))
}

// An outlook is the queue of one disk, as one of its transfers sees it.
type outlook struct {
	device uint64
	rest   int64 // its own
	rests  int64 // of the others, apart from the unreserved
	// passing is the room that may soon be free again: what the others hold, and what has just arrived.
	passing int64
	ahead   int
}

func (r *reservation) outlook() outlook {
	r.budget.mu.Lock()
	defer r.budget.mu.Unlock()
	view, behind := outlook{device: r.device, rest: r.rest, passing: r.budget.arrived[r.device].recent(time.Now())}, false
	for _, o := range r.budget.queue {
		if behind = behind || o == r; o == r || o.device != r.device {
			continue
		}
		if view.passing += o.held; o.standing != unreserved {
			view.rests = addSizes(view.rests, o.rest)
		}
		if !behind {
			view.ahead++
		}
	}
	return view
}

// proceed reports whether r, which has waited for so long, may take n of the available bytes. A
// transfer that has not begun asks for all of its rest, and then has that reserved.
func (r *reservation) proceed(n, available int64, waited time.Duration) bool {
	r.budget.mu.Lock()
	defer r.budget.mu.Unlock()
	now := time.Now()
	firm, yielding, slowAhead := r.obstaclesLocked(now, waited)
	switch all := max(n, r.rest); {
	case n+firm+yielding <= available:
	case all+firm <= available:
		r.overtakeLocked(slowAhead)
		r.measureFromLocked(now)
	case r.standing != waiting && firm+yielding+r.budget.arrived[r.device].recent(now) == 0: // there is nothing to wait for
	default:
		if all > available {
			r.askIdleLocked(now)
		}
		return false
	}
	if r.standing == waiting {
		r.standing = reserved
	}
	return true
}

// obstaclesLocked sums up the rests that r has to leave room for. It may overtake the yielding
// ones, of which it returns those that are ahead of it.
func (r *reservation) obstaclesLocked(now time.Time, waited time.Duration) (firm, yielding int64, slowAhead []*reservation) {
	first, behind := true, false
	for _, o := range r.budget.queue {
		if behind = behind || o == r; o == r || o.device != r.device || o.standing == unreserved {
			continue
		}
		switch {
		case o.standing == waiting:
			// Newcomers hold back for a while once it is first, or small ones could keep it out for ever.
			if r.standing == waiting && first && !behind && waited < patience {
				firm = addSizes(firm, o.rest)
			}
		case behind && (r.standing == reserved || r.standing == unreserved && o.isSlowLocked(now)):
		case o.isSlowLocked(now) && (waited >= patience || r.standing != unreserved && r.rest < o.rest):
			if yielding = addSizes(yielding, o.rest); !behind {
				slowAhead = append(slowAhead, o)
			}
		default:
			firm = addSizes(firm, o.rest)
		}
		first = false
	}
	return firm, yielding, slowAhead
}

func (r *reservation) overtakeLocked(others []*reservation) {
	b := r.budget
	b.queue = slices.DeleteFunc(b.queue, func(o *reservation) bool { return slices.Contains(others, o) })
	b.queue = slices.Insert(b.queue, slices.Index(b.queue, r)+1, others...)
	for _, o := range others {
		o.allowance = 0
	}
}

func (r *reservation) askIdleLocked(now time.Time) {
	for _, o := range r.budget.queue {
		if o != r && o.device == r.device && o.held > 0 && o.ask != nil && now.Sub(o.wroteAt) >= idleAfter {
			o.ask()
		}
	}
}

func (r *reservation) isSlowLocked(now time.Time) bool {
	if elapsed := now.Sub(r.measuredAt); elapsed >= patience {
		slow := float64(r.rest)/soon.Seconds() > float64(r.restThen-r.rest)/elapsed.Seconds()
		r.measuredAt, r.restThen, r.slow = now, r.rest, slow
	}
	return r.slow
}

func (r *reservation) measureFromLocked(now time.Time) {
	r.measuredAt, r.restThen, r.slow = now, r.rest, false
}

// addSizes adds without overflow, whatever sizes the senders claim.
func addSizes(a, b int64) int64 { return min(a+b, 1<<61) }
