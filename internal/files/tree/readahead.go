package tree

import (
	"context"
	"slices"
	"sync"

	"github.com/udmtransfer/udm/internal/files/nofollow"
	"github.com/udmtransfer/udm/internal/files/removal"
	"github.com/udmtransfer/udm/internal/support/workers"
)

// maxAhead bounds the children of the folders that have been read ahead of the scan.
const maxAhead = 16 << 10

// A readAhead has other processors read the folders that the scan will come to next. Those are the
// ones that it has heard of last. A nil readAhead does nothing.
type readAhead struct {
	mu      workers.Monitor
	waiting []*pendingFolder // the next one last
	held    int              // the children of those that were read and not yet taken
	stop    func()           // returns once the readers have ended
}

type pendingFolder struct {
	at             removal.Place
	claimed, ready bool
	listing        folderListing
}

func (sc *scanner) startReadAhead() *readAhead {
	ctx, cancel := context.WithCancel(context.Background())
	var readers sync.WaitGroup
	a := &readAhead{stop: func() { cancel(); readers.Wait() }}
	for range min(workers.Count(1), 4) {
		readers.Go(func() {
			var walker nofollow.Walker
			defer walker.Close()
			for p := a.next(ctx); p != nil; p = a.next(ctx) {
				var l folderListing
				_ = sc.watchdog.Call(local(p.at), func() error { l = sc.read(&walker, p.at); return nil })
				a.mu.Do(func() {
					p.listing, p.ready, a.held = l, true, a.held+1+len(l.children)
					a.mu.Changed()
				})
			}
		})
	}
	return a
}

// next waits for a folder to read, and returns nil once ctx has ended.
func (a *readAhead) next(ctx context.Context) (p *pendingFolder) {
	_ = a.mu.Await(ctx, func() bool {
		for p == nil && len(a.waiting) > 0 && a.held < maxAhead {
			if last := a.waiting[len(a.waiting)-1]; !last.claimed {
				p, last.claimed = last, true
			}
			a.waiting = a.waiting[:len(a.waiting)-1]
		}
		return p != nil
	})
	return p
}

// expect announces the folders among the children that the scan is about to visit.
func (a *readAhead) expect(children []child, placeOf func(child) removal.Place) {
	if a == nil || !slices.ContainsFunc(children, func(c child) bool { return c.kind.IsDir() }) {
		return
	}
	a.mu.Lock()
	defer a.mu.Unlock()
	for i, c := range slices.Backward(children) {
		if c.kind.IsDir() {
			children[i].ahead = &pendingFolder{at: placeOf(c)}
			a.waiting = append(a.waiting, children[i].ahead)
		}
	}
	a.mu.Changed()
}

// take returns the listing of a folder. It calls read unless p is set and a reader has begun with it.
func (a *readAhead) take(p *pendingFolder, read func() folderListing) (l folderListing) {
	if p == nil {
		return read()
	}
	ours := false
	_ = a.mu.Await(context.Background(), func() bool {
		if ours, p.claimed = !p.claimed, true; p.ready {
			l, p.listing, a.held = p.listing, folderListing{}, a.held-1-len(p.listing.children)
			a.mu.Changed()
		}
		return ours || p.ready
	})
	if ours {
		return read()
	}
	return l
}
