package relay

import (
	"cmp"
	"net/netip"
	"time"

	"github.com/udmtransfer/udm/internal/relay/message"
)

const (
	// renewInterval keeps a NAT's mapping alive. Many forget one after 30 s.
	renewInterval = 20 * time.Second
	// An unanswered request is repeated after a quarter of the time that it has waited, within these bounds.
	minRetry, maxRetry = 250 * time.Millisecond, 10 * time.Second
	// contestTime is how long a listener asks for tags that another has, every contestRetry. The relay
	// needs 2 s to find that the other has gone.
	contestTime, contestRetry = 4 * time.Second, 500 * time.Millisecond
)

// A tagList is the tags of a listener's keys. Its version rises when they change.
type tagList struct {
	version uint32
	tags    []message.Tag
}

// A registration keeps one leg known at a relay, by one protocol. It does no I/O.
type registration struct {
	dueAt time.Time // of the next request

	cookie     message.Cookie
	challenged bool      // the cookie has come since the last request
	hurried    bool      // the last request was sent at once because of a challenge
	sentAt     time.Time // of the last request
	askedAt    time.Time // of the first that is unanswered, or the zero Time
	rtt        time.Duration

	since         time.Time // when the leg began to work, or the zero Time while it does not
	observed      netip.AddrPort
	version, have uint32 // what the relay has of the tags
	taken         uint32
	takenSince    time.Time
	refusal       message.Reason
}

// unanswered is how long the relay has been silent when it should not be.
func (r *registration) unanswered(now time.Time) time.Duration {
	return now.Sub(cmp.Or(r.askedAt, now))
}

func (r *registration) isDown(now time.Time) bool { return r.unanswered(now) >= time.Second+2*r.rtt }

func (r *registration) works(now time.Time) bool { return !r.since.IsZero() && !r.isDown(now) }

func (r *registration) hasAll(list tagList) bool {
	return r.version == list.version && int(r.have) == len(list.tags)
}

// isContested reports tags that another listener has, and may yet turn out to have left behind.
func (r *registration) isContested(now time.Time) bool {
	return r.taken > 0 && now.Sub(r.takenSince) < contestTime+2*r.rtt
}

// hurry brings the next request forward, unless the last was sent a moment ago.
func (r *registration) hurry() {
	if soonest := r.sentAt.Add(2 * minRetry); soonest.Before(r.dueAt) {
		r.dueAt = soonest
	}
}

// request returns the Register to send now, without its ID and Leg.
func (r *registration) request(now time.Time, list tagList) message.Message {
	m := message.Message{Kind: message.Register, Version: list.version, Total: uint32(len(list.tags)), Taken: r.taken}
	if r.isDown(now) {
		r.since = time.Time{}
	}
	// If only the answers are lost, a request with a cookie would take the leg back from TCP.
	if r.challenged || !r.isDown(now) {
		m.Cookie = r.cookie
	}
	if r.version == list.version {
		m.Offset = min(r.have, m.Total)
	}
	m.Tags = list.tags[m.Offset:min(m.Total, m.Offset+message.MaxTags)]
	r.hurried, r.challenged = r.challenged && !r.hurried, false
	r.sentAt, r.askedAt = now, cmp.Or(r.askedAt, now)
	r.dueAt = now.Add(min(max(minRetry, 2*r.rtt, r.unanswered(now)/4), maxRetry))
	return m
}

// take handles the relay's answer. It reports whether the relay had forgotten a leg that worked.
func (r *registration) take(now time.Time, m message.Message, list tagList) (forgotten bool) {
	switch m.Kind {
	case message.Challenge:
		if r.cookie, r.challenged = m.Cookie, true; !r.hurried {
			r.dueAt = now
		}
		return !r.since.IsZero()
	case message.Refusal:
		r.refusal, r.since, r.askedAt, r.dueAt = m.Reason, time.Time{}, time.Time{}, now.Add(maxRetry)
	case message.Registered:
		r.registered(now, m, list)
	}
	return false
}

func (r *registration) registered(now time.Time, m message.Message, list tagList) {
	if !r.askedAt.IsZero() {
		r.rtt = now.Sub(r.sentAt)
	}
	news := m.Version != r.version || m.Offset != r.have
	if r.taken == 0 {
		r.takenSince = now
	}
	r.cookie, r.observed, r.version, r.have, r.taken = m.Cookie, m.Observed, m.Version, m.Offset, m.Taken
	r.since, r.askedAt, r.refusal, r.hurried = cmp.Or(r.since, now), time.Time{}, 0, false
	switch {
	case !r.hasAll(list) && news:
		r.dueAt = now
	case !r.hasAll(list), r.isContested(now):
		r.dueAt = now.Add(contestRetry)
	default:
		r.dueAt = now.Add(renewInterval)
	}
}
