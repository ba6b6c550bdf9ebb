package virtual

import (
	"bytes"
	"context"
	"fmt"
	"path/filepath"
	"testing"
	"time"

	"github.com/udmtransfer/udm/internal/session"
	"github.com/udmtransfer/udm/internal/wiring"
	"github.com/udmtransfer/udm/transport"
)

// A wayBack is a sender that listens and offers files as a listening outbox does, and a receiver that dials it and stays.
type wayBack struct {
	*world
	dialling           transport.Config
	from, to           string
	offers             session.Offers
	listener, receiver *end
	files              int
}

// withWayBack runs f before either end is started. The receiver's links after the first are backups.
func withWayBack(t *testing.T, links []string, f func(*wayBack)) {
	inWorld(t, parseLinks(t, links...), 1, func(w *world) {
		b := &wayBack{world: w, from: w.t.TempDir(), to: w.t.TempDir(), dialling: transport.Config{Serve: true, State: w.t.TempDir()}}
		for i := range links {
			b.dialling.Links = append(b.dialling.Links, transport.Link{Address: w.farAt(i, 1), Backup: i > 0})
		}
		f(b)
	})
}

func (b *wayBack) startListener() {
	config := listenOn(1)
	config.Serve, wiring.Of(&config).Offers = true, &b.offers
	b.listener = b.run(b.far, config, func(ctx context.Context, config transport.Config) (transport.Status, error) {
		return transport.Send(ctx, config, transport.Source{})
	})
}

func (b *wayBack) startReceiver() {
	b.receiver = b.run(b.near, b.dialling, func(ctx context.Context, config transport.Config) (transport.Status, error) {
		return transport.Receive(ctx, config, transport.Destination{Path: b.to})
	})
}

func (b *wayBack) start() {
	b.startListener()
	b.startReceiver()
	time.Sleep(5 * time.Second)
}

// offer begins to send a new file.
func (b *wayBack) offer(size int64) (e *end, name string) {
	b.files++
	name = fmt.Sprint("file", b.files)
	writeNoise(b.t, filepath.Join(b.from, name), size)
	return b.offerAgain(name), name
}

func (b *wayBack) offerAgain(name string) *end {
	return b.run(b.far, listenOn(1), func(ctx context.Context, config transport.Config) (transport.Status, error) {
		recipient := b.offers.Open("")
		defer recipient.Close()
		wiring.Of(&config).Recipient = recipient
		return transport.Send(ctx, config, transport.Source{Paths: []string{filepath.Join(b.from, name)}})
	})
}

// deliver sends a new file, which must arrive within a time.
func (b *wayBack) deliver(size int64, within time.Duration) {
	b.t.Helper()
	began := time.Now()
	e, name := b.offer(size)
	e.ends(nil)
	b.checkCopy(name)
	if taken := time.Since(began); taken > within {
		b.t.Errorf("%s took %v", name, taken)
	}
}

func (b *wayBack) checkCopy(name string) {
	if !bytes.Equal(digestOf(b.t, filepath.Join(b.from, name)), digestOf(b.t, filepath.Join(b.to, name))) {
		b.t.Errorf("the copy of %s differs", name)
	}
}

func TestAReceiverThatWaitsCostsLittleAndGetsItsFilesAtOnce(t *testing.T) {
	t.Parallel()
	for _, protocol := range []transport.Protocol{transport.ProtocolQUIC, transport.ProtocolTCP} {
		withWayBack(t, []string{"rate=10,rtt=100ms", "rate=10,rtt=80ms"}, func(b *wayBack) {
			b.near.allowsTCP, b.dialling.Links[0].Protocol = true, protocol
			b.start()
			hour := b.cost(0, func() { time.Sleep(time.Hour) })
			file := b.cost(0, func() {
				b.deliver(100, 500*time.Millisecond)
				time.Sleep(time.Second)
			})
			b.deliver(2_000_000, 4*time.Second)
			b.t.Logf("%s: %d bytes an hour, and %d for a small file", protocol, hour, file)
			if limit := map[transport.Protocol]int64{transport.ProtocolQUIC: 45_000, transport.ProtocolTCP: 110_000}[protocol]; hour > limit || file > 7000 || b.wire(1) > 0 {
				b.t.Errorf("%s: that is too much, or the backup's %d bytes are", protocol, b.wire(1))
			}
			if failures := b.receiver.seen(transport.EventError); len(failures) > 0 || len(b.listener.seen(transport.EventContact)) < 200 {
				b.t.Errorf("%s: the failures are %v, and there were %d contacts", protocol, failures, len(b.listener.seen(transport.EventContact)))
			}
		})
	}
}

func TestAReceiverThatWaitsUsesItsBackupOnlyWhileItMust(t *testing.T) {
	t.Parallel()
	withWayBack(t, []string{"rate=10,rtt=600ms", "rate=10,rtt=40ms"}, func(b *wayBack) {
		b.start()
		b.deliver(100, 3*time.Second)
		time.Sleep(time.Minute)
		if b.Links[0].Kill(); b.wire(1) > 0 {
			b.t.Errorf("the backup carried %d bytes beside a link that worked", b.wire(1))
		}
		b.deliver(100_000, 35*time.Second)
		b.deliver(100_000, 6*time.Second)
		time.Sleep(10 * time.Minute)
		b.deliver(100_000, 3*time.Second)
		b.Links[0].Revive()
		time.Sleep(session.KeepTime + time.Minute)
		if carried := b.cost(1, func() { b.deliver(100_000, 6*time.Second); time.Sleep(time.Hour) }); carried > 0 {
			b.t.Errorf("the backup carried %d bytes after the other link was back", carried)
		}
	})
}

func TestAReceiverThatWaitsKeepsToItsCap(t *testing.T) {
	t.Parallel()
	const limit = 300_000
	for _, size := range []int64{0, 400_000} { // The cap is used up by waiting, or by a file.
		withWayBack(t, []string{"rate=10,rtt=40ms"}, func(b *wayBack) {
			sleepUntilMidnightIsIn(90 * time.Minute)
			if b.dialling.Links[0].Cap, b.dialling.Links[0].CapPeriod = limit, transport.PeriodDay; size == 0 {
				b.dialling.Links[0].Cap = limit / 10
			}
			b.start()
			if size > 0 {
				e, _ := b.offer(size)
				e.ends(transport.ErrTimeout)
			}
			sleepUntilMidnightIsIn(time.Minute)
			if limit := b.dialling.Links[0].Cap; b.wire(0) < limit*3/4 || b.wire(0) > limit+limit/20+2000 {
				b.t.Errorf("%d bytes crossed under a cap of %d", b.wire(0), limit)
			}
			time.Sleep(2 * time.Minute)
			b.deliver(100, time.Second)
		})
	}
}

func TestTheWayBackOutlastsRestartsOfEitherEnd(t *testing.T) {
	t.Parallel()
	for _, silently := range []bool{false, true} {
		withWayBack(t, []string{"rate=10,rtt=40ms"}, func(b *wayBack) {
			restart := func(e *end, start func()) {
				if silently {
					b.Links[0].Kill()
				}
				e.cancel()
				<-e.returned
				b.Links[0].Revive()
				start()
			}
			b.start()
			restart(b.listener, b.startListener)
			b.deliver(100, 20*time.Second)

			cut, name := b.offer(5_000_000)
			time.Sleep(2 * time.Second)
			restart(b.receiver, b.startReceiver)
			began := time.Now()
			<-cut.returned
			if status := b.offerAgain(name).ends(nil); cut.err == nil || status.ResumedBytes == 0 || time.Since(began) > 10*time.Second {
				b.t.Errorf("after %v, it resumed %d bytes in %v", cut.err, status.ResumedBytes, time.Since(began))
			}
			b.checkCopy(name)
		})
	}
}

func TestAReceiverCallsAMissingSenderLessAndLessOften(t *testing.T) {
	t.Parallel()
	withWayBack(t, []string{"rate=10,rtt=40ms"}, func(b *wayBack) {
		b.dialling.Links[0].Cap = 1 << 30
		b.startReceiver()
		time.Sleep(30 * time.Minute)
		if hour := b.cost(0, func() { time.Sleep(time.Hour) }); hour > 450_000 {
			b.t.Errorf("an hour of calls took %d bytes", hour)
		}
		b.startListener()
		time.Sleep(2 * time.Minute)
		b.deliver(100, 10*time.Second)
	})
}

func TestEndsThatDoNotGoTogetherSaySo(t *testing.T) {
	t.Parallel()
	withWayBack(t, []string{"rate=10,rtt=40ms"}, func(b *wayBack) {
		b.startListener()
		b.receive(b.near, linksTo(b.farAt(0, 1))).ends(transport.ErrRefused)

		b.send(b.far, listenOn(2), "stream", noise(100))
		b.dialling.Links[0].Address = b.farAt(0, 2)
		b.startReceiver()
		b.receiver.ends(transport.ErrRefused)
		b.receive(b.near, linksTo(b.farAt(0, 2))).ends(nil)
	})
}
