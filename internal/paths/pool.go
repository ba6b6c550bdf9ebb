package paths

import (
	"context"
	"sync"
	"sync/atomic"
	"time"

	"github.com/udmtransfer/udm/internal/lane"
	"github.com/udmtransfer/udm/internal/session"
)

// A Pool keeps one connection of each link from one transfer to the next, for session.KeepTime. The
// transfers must have the same key and links, and run one at a time. The zero value is ready, and
// must be closed.
type Pool struct {
	mu      sync.Mutex
	kept    map[string]*keptConnection // by the id of the link
	closing sync.WaitGroup             // counts those too

	needsNoHint atomic.Bool // as in a Set, for all the transfers
}

type keptConnection struct {
	lane.Reusable
	dialer *dialer
	expiry *time.Timer
}

func (p *Pool) put(d *dialer, conn lane.Reusable) {
	id, k := d.link.id(), &keptConnection{Reusable: conn, dialer: d}
	p.remove(id, nil).close(p)
	p.mu.Lock()
	defer p.mu.Unlock()
	if p.kept == nil {
		p.kept = make(map[string]*keptConnection)
	}
	p.closing.Add(1)
	p.kept[id], k.expiry = k, time.AfterFunc(session.KeepTime, func() { p.remove(id, k).close(p) })
}

// remove takes a link's connection out of the Pool. It returns nil if there is none, or if only is
// set and is another one.
func (p *Pool) remove(id string, only *keptConnection) *keptConnection {
	p.mu.Lock()
	defer p.mu.Unlock()
	k := p.kept[id]
	if k == nil || only != nil && k != only {
		return nil
	}
	delete(p.kept, id)
	k.expiry.Stop()
	return k
}

// close ends a connection that no further transfer has used, and counts its keep-alives against the link's cap.
func (k *keptConnection) close(p *Pool) {
	if k == nil {
		return
	}
	defer p.closing.Done()
	if bytes, l := k.Hangup(), k.dialer.link; l.Cap > 0 {
		k.dialer.set.options.Caps.Charge(time.Now(), l.Limit(), bytes)
	}
	k.dialer.Close()
}

// take returns a dialer of set whose first Dial gives a lane on the link's kept connection. It
// returns nil if there is no such connection, or if that is known to have ended.
func (p *Pool) take(set *Set, l Link) *dialer {
	k := p.remove(l.id(), nil)
	if k == nil {
		return nil
	}
	reopened, err := k.Reopen(context.Background()) // A dialler's never waits.
	if err != nil {
		k.close(p)
		return nil
	}
	defer p.closing.Done()
	k.dialer.set = set
	k.dialer.reopened.Store(&reopened)
	return k.dialer
}

// Close ends the connections. No transfer may be running.
func (p *Pool) Close() {
	p.mu.Lock()
	var ids []string
	for id := range p.kept {
		ids = append(ids, id)
	}
	p.mu.Unlock()
	for _, id := range ids {
		p.remove(id, nil).close(p)
	}
	p.closing.Wait()
}
