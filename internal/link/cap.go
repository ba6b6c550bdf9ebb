package link

import "github.com/udmtransfer/udm/internal/event"

// Demand is the link's wire bytes so far, and those that it must be free to add.
func (l *Link) Demand() (used, reserve int64) {
	return l.view.own(), reserveFor(l.use.AtRisk, l.use.SymbolSize)
}

// NeedsAllowance reports that the link runs short, and that its account has more.
func (l *Link) NeedsAllowance() bool {
	used, reserve := l.Demand()
	return l.view.allowance.Left > 0 && used+reserve >= l.view.allowance.RenewAt
}

// Allow takes the link's newest Allowance. If Allow reports a new period, the link must be
// dialled afresh, because only the greeting of a new generation tells the listener.
func (l *Link) Allow(a Allowance) (newPeriod bool) {
	newPeriod = l.view.allow(a)
	l.checkCap()
	return newPeriod
}

// ReachedCap records that the other end has found the cap used up.
func (l *Link) ReachedCap() { l.view.Capped = true }

// Overdrawn reports that this end must close the link's lanes. The last lane of a capped link
// otherwise stays open to carry the outcome. A sender enforces the margin, and so does a
// dialler, which alone knows what other transfers have used.
func (l *Link) Overdrawn() bool { return (l.table.sending || l.view.leased) && l.view.overdrawn() }

// checkCap marks the link as capped if it can neither go on nor be dialled again. The usual
// end, when a sender has no room left for a symbol, is found by SetUse.
func (l *Link) checkCap() {
	v := &l.view
	if !v.leased {
		v.others = l.tunnelShare()
	}
	v.Capped = v.Capped || v.Lanes == 0 && v.tooLowToDial() || l.Overdrawn()
}

// tunnelShare is a listener's estimate of what other links have taken of this link's cap. A
// tunnel draws on the account of the link whose way it takes, but the greeting does not name
// that link. So a listener counts a capped tunnel and all other capped links against each other.
func (l *Link) tunnelShare() (bytes int64) {
	for _, other := range l.table.links {
		if o := &other.view; o.limit > 0 && (o.Protocol == event.SSH) != (l.view.Protocol == event.SSH) {
			bytes += o.own()
		}
	}
	return bytes
}
