package simulation

import (
	"bytes"
	"context"
	"fmt"
	"log/slog"
	"math/rand/v2"
	"net"
	"sync"
	"testing"
	"testing/synctest"
	"time"

	"github.com/udmtransfer/udm/framing"
	"github.com/udmtransfer/udm/internal/block"
	"github.com/udmtransfer/udm/internal/event"
	"github.com/udmtransfer/udm/internal/files/manifest"
	"github.com/udmtransfer/udm/internal/receive"
	"github.com/udmtransfer/udm/internal/session"
)

const (
	tick        = session.TickInterval
	symbolSize  = 1024
	giveUpAfter = 100 * time.Second
)

// A world is one transfer. Its settings and failures follow from its seed.
type world struct {
	t        *testing.T
	seed     uint64
	ctx      context.Context
	work     sync.WaitGroup
	geometry block.Geometry
	source   []byte
	manifest *manifest.Manifest
	workTime int     // the most ticks that reading or writing a block takes
	mishap   float64 // the chance that a report is lost, and that it is repeated late
	// unknownFeatures are taken out of greetings, as if an end were older.
	unknownFeatures uint64

	mu sync.Mutex // guards what follows, and all parts of the world
	*rand.Rand
	disk *disk
	ends []*end
}

// inWorld runs a test in virtual time, with a window of up to so many blocks. At
// its end, the receiver must have committed the right bytes.
func inWorld(t *testing.T, seed uint64, windowBlocks int, test func(w *world)) {
	inEmptyWorld(t, seed, func(w *world) {
		w.geometry = block.Geometry{K: 2 + w.IntN(9), SymbolSize: symbolSize}
		w.geometry.Window = w.geometry.Cost(w.geometry.K * (1 + w.IntN(windowBlocks)))
		w.unknownFeatures = framing.FeatureSync // The audit counts on one read for each block.
		w.setSource(w.IntN(30 * w.geometry.Capacity()))
		test(w)
		w.closeLanes()
		if !w.disk.committed || !bytes.Equal(w.disk.file, w.source) {
			w.failf("the wrong bytes arrived")
		}
	})
}

func inEmptyWorld(t *testing.T, seed uint64, test func(w *world)) {
	synctest.Test(t, func(t *testing.T) {
		ctx, cancel := context.WithTimeout(t.Context(), giveUpAfter)
		defer cancel()
		test(&world{t: t, seed: seed, ctx: ctx, Rand: rand.New(rand.NewPCG(seed, 0))})
	})
}

func (w *world) closeLanes() {
	w.locked(func() {
		for _, e := range w.ends {
			e.end(net.ErrClosed)
		}
	})
	w.work.Wait()
}

func (w *world) setSource(size int) {
	w.source = make([]byte, size)
	for i := range w.source {
		w.source[i] = byte(w.IntN(unwritten))
	}
	var err error
	w.manifest, err = manifest.New([]manifest.Entry{{Kind: manifest.File, Path: "file", Size: int64(size)}})
	w.must(err)
	w.disk = &disk{w: w, file: bytes.Repeat([]byte{unwritten}, size), buffers: make(map[*byte]bool)}
}

func (w *world) failf(format string, args ...any) {
	w.t.Helper()
	w.t.Errorf("seed %d: %s", w.seed, fmt.Sprintf(format, args...))
}

func (w *world) must(err error) {
	if err != nil {
		w.t.Helper()
		w.failf("%v", err)
	}
}

func (w *world) locked(f func()) {
	w.mu.Lock()
	defer w.mu.Unlock()
	f()
}

// after runs f later, with the lock held.
func (w *world) after(d time.Duration, f func()) { time.AfterFunc(d, func() { w.locked(f) }) }

// slowly runs f with the lock held, after the time that a disk might take.
func (w *world) slowly(f func()) {
	var ticks int
	w.locked(func() { ticks = w.IntN(w.workTime + 1) })
	time.Sleep(time.Duration(ticks) * tick)
	w.locked(f)
}

// newPaths returns healthy paths from a sender.
func (w *world) newPaths(sender observer, count int) (paths []*path) {
	for i := range count {
		paths = append(paths, &path{w: w, observer: sender, index: i, rate: 0.2 + 3*w.Float64(), latency: 1 + w.IntN(20)})
	}
	return paths
}

func (w *world) config(sending bool) session.Config {
	return session.Config{Sending: sending, Payload: -1, Timeout: giveUpAfter, Emit: func(event.Event) {}, Log: slog.New(slog.DiscardHandler)}
}

func (w *world) newReceiver() *receive.Receiver {
	return receive.New(receive.Options{Open: w.disk.open})
}

// receiving is the Side for one session with a Receiver.
type receiving struct{ receiver *receive.Receiver }

func (r receiving) NewRole(session.Call) (session.Role, session.Work) {
	return r.receiver, r.receiver.Run
}

func (receiving) Restartable() error { return session.StreamCut("received") }

func (w *world) dial(sender *audit, paths ...*path) error {
	var routes []session.Route
	for _, p := range paths {
		routes = append(routes, p.route())
	}
	_, err := session.Dial(w.ctx, w.config(true), sender, func(_ context.Context, update func([]session.Route)) { update(routes) }, event.Status{})
	return err
}

// transfer runs both ends, and returns the receiver's last status.
func (w *world) transfer(sender *audit, paths []*path) event.Status {
	receiver := w.newReceiver()
	server := session.NewServer(w.ctx, w.config(false), receiving{receiver}, false)
	leadTo(server, paths...)
	w.must(w.dial(sender, paths...))
	status, err := server.Wait()
	w.must(err)
	return status
}
