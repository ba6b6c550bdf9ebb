package session

import "github.com/udmtransfer/udm/internal/lane"

const (
	// maxTold is how many acknowledged outcomes are kept for lanes that come late.
	maxTold = 1024
	// maxUntold is how many are kept whose dialler has not acknowledged them. It may be asleep,
	// and however many other transfers there are meanwhile, they do not push its outcome out.
	maxUntold = 4096
)

// pastOutcomes remembers how a server's sessions ended, as the reasons to close their lanes with.
type pastOutcomes struct {
	byID         map[sessionID]lane.CloseReason
	told, untold []sessionID // oldest first
}

// add takes the outcome of a session that is not remembered.
func (p *pastOutcomes) add(id sessionID, why lane.CloseReason, told bool) {
	order, limit := &p.told, maxTold
	if !told {
		order, limit = &p.untold, maxUntold
	}
	if len(*order) == limit {
		delete(p.byID, (*order)[0])
		*order = (*order)[1:]
	}
	if p.byID == nil {
		p.byID = make(map[sessionID]lane.CloseReason)
	}
	p.byID[id], *order = why, append(*order, id)
}
