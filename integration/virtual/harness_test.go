package virtual

import (
	"bytes"
	"context"
	"crypto/sha256"
	"flag"
	"fmt"
	"io"
	"log/slog"
	"net/netip"
	"os"
	"path/filepath"
	"sync"
	"testing"
	"testing/synctest"
	"time"

	"github.com/udmtransfer/udm/internal/emulator"
	"github.com/udmtransfer/udm/transport"
)

var progress = flag.Duration("progress", 0, "log the sender's links at this interval, and what the dialler does")

// A world is two hosts and their links, in virtual time. Data flows from the
// near host to the far one, whichever dials.
type world struct {
	*emulator.Network
	t     *testing.T
	specs []emulator.Spec
	start time.Time
	port  uint16 // the last that was listened on

	near, far *machine
	key       transport.Key
	ends      []*end
}

// inWorld runs f with a new clock and new links.
func inWorld(t *testing.T, specs []emulator.Spec, seed uint64, f func(*world)) {
	synctest.Test(t, func(t *testing.T) {
		w := &world{Network: emulator.NewNetwork(specs, seed), t: t, specs: specs, start: time.Now()}
		defer w.Close()
		tcp := new(emulator.TCP)
		w.near = &machine{host: w.Near, peer: w.Far, tcp: tcp, id: "near"}
		w.far = &machine{host: w.Far, peer: w.Near, tcp: tcp, id: "far"}
		w.key = transport.NewKey()
		f(w)
		for _, e := range w.ends {
			e.cancel()
		}
		for _, e := range w.ends {
			<-e.returned
		}
	})
}

func parseLinks(t *testing.T, texts ...string) (specs []emulator.Spec) {
	t.Helper()
	for _, text := range texts {
		spec, err := emulator.ParseSpec(text)
		noError(t, err)
		specs = append(specs, spec)
	}
	return specs
}

// A transfer is one file of random bytes on its way.
type transfer struct {
	size     int64
	download bool                  // the receiver dials
	options  func(*transport.Link) // changes each link, if set

	// What the sender has seen. A test may read it whenever it has slept.
	mu               sync.Mutex
	status           transport.Status
	stalls           int   // times that a link was thought stalled or down
	lanes, mostLanes int   // of any one link
	mostUnfinished   int64 // bytes sent, and not yet reported as stored
	loggedAt         time.Duration

	cancel     context.CancelFunc
	ends       sync.WaitGroup
	errs       [2]error
	digest     []byte
	copiedPath string
}

// begin starts both ends of a transfer.
func (w *world) begin(x *transfer) {
	source, folder := filepath.Join(w.t.TempDir(), "file"), w.t.TempDir()
	x.digest, x.copiedPath = writeNoise(w.t, source, x.size), filepath.Join(folder, "file")
	w.port++
	sending := transport.Config{Key: transport.NewKey(), OnEvent: func(e transport.Event) { x.observe(w, e) }}
	receiving := transport.Config{Key: sending.Key}
	dialler, listener, listening := &sending, &receiving, w.Far
	if x.download {
		dialler, listener, listening = &receiving, &sending, w.Near
	}
	dialler.Logger, dialler.State = w.logger(), w.t.TempDir()
	listener.Listen = []string{fmt.Sprint(":", w.port)}
	least := emulator.Ideal(x.size, w.specs)
	for i := range w.specs {
		link := transport.Link{Address: netip.AddrPortFrom(listening.Addr(i), w.port).String()}
		if x.options != nil {
			x.options(&link)
		}
		if dialler.Links = append(dialler.Links, link); link.Rate > 0 {
			least = max(least, time.Duration(x.size/link.Rate)*time.Second)
		}
	}
	var ctx context.Context
	ctx, x.cancel = context.WithTimeout(context.Background(), time.Minute+20*least)
	x.ends.Go(func() {
		_, x.errs[0] = transport.Send(ctx, w.near.with(sending), transport.Source{Paths: []string{source}})
	})
	x.ends.Go(func() {
		_, x.errs[1] = transport.Receive(ctx, w.far.with(receiving), transport.Destination{Path: folder})
	})
}

// logger is nil without -progress.
func (w *world) logger() *slog.Logger {
	if *progress == 0 {
		return nil
	}
	return slog.New(slog.NewTextHandler(w.t.Output(), nil))
}

func (x *transfer) observe(w *world, e transport.Event) {
	x.mu.Lock()
	defer x.mu.Unlock()
	if e.Kind == transport.EventLink && (e.Link.State == transport.LinkStalled || e.Link.State == transport.LinkDown) {
		x.stalls++
	}
	if e.Kind != transport.EventProgress && e.Kind != transport.EventDone {
		return
	}
	x.status = e.Status
	unfinished := -e.Status.Bytes
	due := *progress > 0 && e.Status.Elapsed-x.loggedAt >= *progress
	for _, l := range e.Status.Links {
		unfinished += l.Bytes
		if e.Kind == transport.EventProgress {
			x.lanes, x.mostLanes = l.Lanes, max(x.mostLanes, l.Lanes)
		}
		if due {
			x.loggedAt = e.Status.Elapsed
			w.t.Logf("%8.2fs link %d %s: %.3f Mbit/s, round trip %v, %d lanes, %.1f%% lost",
				time.Since(w.start).Seconds(), l.Index, l.State, l.Rate*8/1e6, l.RTT.Round(100*time.Microsecond), l.Lanes, 100*l.Loss)
		}
	}
	x.mostUnfinished = max(x.mostUnfinished, unfinished)
}

// sent is the bytes of symbols that the sender has given to its links.
func (x *transfer) sent() (bytes int64) {
	x.mu.Lock()
	defer x.mu.Unlock()
	for _, l := range x.status.Links {
		bytes += l.Bytes
	}
	return bytes
}

// abandon interrupts a transfer.
func (x *transfer) abandon() {
	x.cancel()
	x.ends.Wait()
}

// An outcome describes a transfer that had its world to itself.
type outcome struct {
	taken time.Duration
	// efficiency is the time that the links need for the payload alone, over the
	// time until both ends have returned. It is zero for a failure.
	efficiency float64
	// offered is the bytes put on the links toward the receiver for each byte of payload.
	offered float64
	// symbols is the bytes of symbols sent for each byte of payload.
	symbols           float64
	queues            []time.Duration // the mean, by link
	stalls, mostLanes int
}

func (o outcome) String() string {
	return fmt.Sprintf("efficiency %.3f, offered %.3f, symbols %.3f, %.2f s, queues %v, %d stalls, up to %d lanes",
		o.efficiency, o.offered, o.symbols, o.taken.Seconds(), o.queues, o.stalls, o.mostLanes)
}

// finish waits for both ends, and checks the copy.
func (w *world) finish(x *transfer) outcome {
	x.ends.Wait()
	x.cancel()
	o := outcome{taken: time.Since(w.start), stalls: x.stalls, mostLanes: x.mostLanes}
	o.symbols = float64(x.sent()) / float64(x.size)
	for _, link := range w.Links {
		counters := link.Forward.Counters()
		o.offered += float64(counters.Offered.Bytes) / float64(x.size)
		o.queues = append(o.queues, counters.MeanQueue().Round(100*time.Microsecond))
	}
	switch {
	case x.errs[0] != nil || x.errs[1] != nil:
		w.t.Errorf("after %v, the sender says %v and the receiver %v", o.taken, x.errs[0], x.errs[1])
	case !bytes.Equal(digestOf(w.t, x.copiedPath), x.digest):
		w.t.Error("the copy differs")
	default:
		o.efficiency = emulator.Ideal(x.size, w.specs).Seconds() / o.taken.Seconds()
	}
	return o
}

// measure runs one transfer alone on new links.
func measure(t *testing.T, x *transfer, seed uint64, specs ...emulator.Spec) (o outcome) {
	inWorld(t, specs, seed, func(w *world) {
		w.begin(x)
		o = w.finish(x)
	})
	t.Log(o)
	return o
}

func writeNoise(t *testing.T, path string, size int64) (digest []byte) {
	file, err := os.Create(path)
	noError(t, err)
	hash := sha256.New()
	_, err = io.Copy(io.MultiWriter(file, hash), noise(size))
	noError(t, err)
	noError(t, file.Close())
	return hash.Sum(nil)
}

func digestOf(t *testing.T, path string) []byte {
	file, err := os.Open(path)
	noError(t, err)
	hash := sha256.New()
	_, err = io.Copy(hash, file)
	noError(t, err)
	noError(t, file.Close())
	return hash.Sum(nil)
}

func noError(t *testing.T, err error) {
	t.Helper()
	if err != nil {
		t.Fatal(err)
	}
}
