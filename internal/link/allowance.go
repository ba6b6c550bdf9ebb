package link

import "github.com/udmtransfer/udm/internal/lane"

// An Allowance is a session's share of a cap that other transfers use too.
type Allowance struct {
	// Granted is the wire bytes that the link may use in this session, from its start.
	Granted int64
	// Left is what the cap has beyond that, for whoever asks first.
	Left int64
	// RenewAt is the Demand, used and reserve together, at which to ask for more.
	RenewAt int64
	// Period changes when the cap starts afresh.
	Period int64
}

// Unleased is what is left under the cap, but may not be used yet.
func (v *View) Unleased() int64 {
	if !v.leased {
		return 0
	}
	return max(0, v.Spec.Cap-v.sharedBytes-v.allowance.Granted)
}

// Demand is the link's wire bytes so far, and those that it must be free to add.
func (l *Link) Demand() (used, reserve int64) { return l.view.wireBytes(), l.use.Reserve }

// NeedsAllowance reports that the link runs short, and that there is more to be had.
func (l *Link) NeedsAllowance() bool {
	used, reserve := l.Demand()
	return l.view.allowance.Left > 0 && used+reserve >= l.view.allowance.RenewAt
}

// Allow takes the link's newest Allowance. The first one of each period sets the cap, and
// later ones show what others have used of it. If Allow reports a new period, the link
// must be dialled afresh, because only a new generation's greeting tells the listener.
func (l *Link) Allow(a Allowance) (newPeriod bool) {
	v := &l.view
	newPeriod = v.leased && a.Period != v.allowance.Period
	if newPeriod || !v.leased {
		v.Spec.Cap, v.Capped = max(1, a.Granted+a.Left), false
	}
	v.leased, v.allowance, v.sharedBytes = true, a, max(0, v.Spec.Cap-a.Granted-a.Left)
	l.judgeCap()
	return newPeriod
}

// leaseSpent reports a shared cap that leaves too little to dial. A sender watches the cap
// of a link that has lanes, but one that listens does not know what others have used.
func (l *Link) leaseSpent() bool {
	v := &l.view
	return v.leased && (v.Lanes == 0 && v.CapUsed()+lane.DialBytes > v.Spec.Cap || v.overdrawn())
}
