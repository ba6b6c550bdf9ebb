package simulation

import (
	"context"
	"sync"
	"testing"
	"time"

	"github.com/udmtransfer/udm/framing"
	"github.com/udmtransfer/udm/internal/event"
	"github.com/udmtransfer/udm/internal/link"
	"github.com/udmtransfer/udm/internal/session"
)

// untilMidway waits until the disk has a third of the source.
func (w *world) untilMidway() {
	for written := 0; written < len(w.source)/3 && w.ctx.Err() == nil; time.Sleep(tick) {
		w.locked(func() { written = w.disk.written })
	}
}

// The first link dies for good, so only the added one can finish the transfer.
func TestALinkIsAddedInMidTransfer(t *testing.T) {
	for seed := range uint64(20) {
		inWorld(t, seed, 6, func(w *world) {
			w.setSource(30 * w.geometry.Capacity())
			sender, receiver := newAudit(w), w.newReceiver()
			paths := w.newPaths(sender, 2)
			near := session.New(w.ctx, w.config(true), [16]byte{1}, sender)
			far := session.New(w.ctx, w.config(false), [16]byte{1}, receiver)
			leadTo(far, paths...)
			var ends sync.WaitGroup
			for s, work := range map[*session.Session]session.Work{near: sender.work, far: receiver.Run} {
				ends.Go(func() {
					if status, err := s.Run(w.ctx, work); err != nil || len(status.Links) != 2 || status.Links[1].Symbols == 0 {
						w.failf("got %+v and %v", status, err)
					}
				})
			}
			near.SetRoutes([]session.Route{paths[0].route()})
			w.untilMidway()
			w.locked(paths[0].die)
			near.SetRoutes([]session.Route{paths[0].route(), paths[1].route()})
			ends.Wait()
		})
	}
}

// The first link is redialled after the second has appeared, and must still be taken.
func TestAnOlderListenerIsOfferedNoLateLink(t *testing.T) {
	for seed := range uint64(10) {
		inWorld(t, seed, 6, func(w *world) {
			w.setSource(30 * w.geometry.Capacity())
			sender, receiver := newAudit(w), w.newReceiver()
			paths := w.newPaths(sender, 2)
			server := session.NewServer(w.ctx, w.config(false), receiving{receiver}, false)
			w.unknownFeatures |= framing.FeatureLateLinks
			leadTo(server, paths...)
			status, err := session.Dial(w.ctx, w.config(true), sender, func(_ context.Context, update func([]session.Route)) {
				update([]session.Route{paths[0].route()})
				w.untilMidway()
				update([]session.Route{paths[0].route(), paths[1].route()})
				w.locked(paths[0].die)
				w.after(time.Second, paths[0].revive)
			}, event.Status{})
			if err != nil || status.Links[1].Reason != link.ErrTooLate.Error() || status.Links[1].Symbols > 0 {
				w.failf("got %+v and %v", status, err)
			}
			_, err = server.Wait()
			w.must(err)
		})
	}
}
