// Package report turns the events of transfers into one self-contained web page.
package report

import (
	"slices"
	"sync"
	"time"

	"github.com/udmtransfer/udm/internal/ui/summary"
	"github.com/udmtransfer/udm/transport"
)

// maxTransfers is how many of a serving listener's transfers the page shows.
const maxTransfers = 32

// A Recorder gathers the events of one end, in memory that does not grow with
// their number. It is safe for concurrent use.
type Recorder struct {
	title string
	role  summary.Role

	mu        sync.Mutex
	transfers []*transfer // by rising number
	omitted   int         // transfers dropped to keep within maxTransfers
	known     *Known
}

// Known holds facts that an emulator has, and that the events of one end do not give.
type Known struct {
	// Ideal is the time that the links needed for the payload alone.
	// Zero leaves it to be estimated.
	Ideal time.Duration
	// SymbolsSent is the sender's count over all links.
	SymbolsSent int64
}

// New returns a Recorder for a page with this title, about the end that has this role.
func New(title string, role summary.Role) *Recorder { return &Recorder{title: title, role: role} }

// Observe records an event. Set Config.BlockEvents to get the chart of blocks.
// Where Send or Receive returns an error, pass it on as an EventError; a
// transfer with neither that nor an EventDone is shown as unfinished.
func (r *Recorder) Observe(event transport.Event) {
	switch event.Kind {
	case transport.EventListening, transport.EventWarning, transport.EventLeftOut, transport.EventFile, transport.EventContact:
		return
	}
	r.mu.Lock()
	defer r.mu.Unlock()
	if t := r.transferLocked(max(event.Transfer, 1)); t != nil {
		t.observe(event)
	}
}

// SetKnown replaces estimates with facts, on a page of one transfer.
func (r *Recorder) SetKnown(known Known) {
	r.mu.Lock()
	defer r.mu.Unlock()
	r.known = &known
}

// transferLocked finds or makes the record of a transfer. It returns nil for one that
// is older than those kept.
func (r *Recorder) transferLocked(number int) *transfer {
	at, found := slices.BinarySearchFunc(r.transfers, number, func(t *transfer, n int) int { return t.number - n })
	if found {
		return r.transfers[at]
	}
	if at == 0 && len(r.transfers) == maxTransfers {
		return nil
	}
	t := &transfer{number: number}
	r.transfers = slices.Insert(r.transfers, at, t)
	if len(r.transfers) > maxTransfers {
		r.transfers = slices.Delete(r.transfers, 0, 1)
		r.omitted++
	}
	return t
}
