package link

import "github.com/udmtransfer/udm/internal/event"

// CapUsed is the wire bytes that count against the cap in this session.
func (v *View) CapUsed() int64 { return v.wireBytes() + v.sharedBytes }

func (v *View) wireBytes() int64 { return v.Traffic.WireOut + v.Traffic.WireIn + v.failedDialBytes }

// shareCap counts a tunnel with a cap and the other links with one against each other,
// since it takes the way of one of them.
func (l *Link) shareCap() {
	v := &l.view
	if v.Spec.Cap == 0 || v.leased { // then they have one account
		return
	}
	v.sharedBytes = 0
	for _, other := range l.table.links {
		if o := &other.view; o.Spec.Cap > 0 && (o.Protocol == event.SSH) != (v.Protocol == event.SSH) {
			v.sharedBytes += o.wireBytes()
		}
	}
}

// judgeCap notes a cap that is used up. While a link has lanes, the sender watches it.
func (l *Link) judgeCap() {
	v := &l.view
	l.shareCap()
	v.Capped = v.Capped || v.Lanes == 0 && v.Spec.Cap > 0 && v.CapUsed() >= v.Spec.Cap || l.leaseSpent()
}

// ReachedCap takes the other end's word that the cap is used up.
func (l *Link) ReachedCap() { l.view.Capped = true }

// Overdrawn reports that the end which watches the cap must close the link's last lane. It
// otherwise stays to carry the outcome, but retransmissions have eaten into the margin.
func (l *Link) Overdrawn() bool {
	v := &l.view
	return (l.table.sending || v.leased) && v.Capped && v.overdrawn()
}

func (v *View) overdrawn() bool {
	margin := v.Spec.Cap / 40
	if v.leased { // the cap may be a month's, and is overdrawn by each process
		margin = min(margin, 64<<10)
	}
	return v.CapUsed() > v.Spec.Cap+max(margin, 8<<10)
}

// capToOffer is the cap for a greeting. It is less the failed dials, which a
// listener never saw.
func (l *Link) capToOffer() int64 {
	if l.view.Spec.Cap == 0 {
		return 0
	}
	return max(1, l.view.Spec.Cap-l.view.failedDialBytes)
}

// capOffered is the inverse of capToOffer. A dialler begins no generation on a link that
// it knows to be capped, so with a new one the cap may have started afresh.
func (l *Link) capOffered(offer, generation int64) {
	v := &l.view
	if offer == 0 || generation < v.generation.number {
		return
	}
	if generation > v.generation.number {
		v.Spec.Cap, v.Capped = max(v.Spec.Cap, offer+v.failedDialBytes), false
	}
	v.failedDialBytes = max(v.failedDialBytes, v.Spec.Cap-offer)
}

// Inherit carries a link's totals over from the last session of the transfer.
func (l *Link) Inherit(old event.LinkStatus) {
	v := &l.view
	v.Symbols, v.Bytes, l.bytesAtLastRate, l.inheritedWireBytes = old.Symbols, old.Bytes, old.Bytes, old.WireBytes
	if v.Spec.Cap > 0 {
		v.Spec.Cap = max(1, v.Spec.Cap-old.WireBytes)
	}
}
