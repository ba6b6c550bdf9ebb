package virtual

import (
	"fmt"
	"os"
	"path/filepath"
	"strings"
	"sync"
	"testing"
	"time"

	"github.com/udmtransfer/udm/integration/harness"

	"github.com/udmtransfer/udm/transport"
)

// A finish is a transfer of one file, whose sender loses packets once the receiver has stored it.
type finish struct {
	fileTransfer
	stored chan struct{} // closed when the losses begin
}

// newFinish asks lose about each packet of the sender's machine from then on.
func (w *world) newFinish(from transport.Source, lose func(since time.Duration, outgoing bool) bool) finish {
	f := finish{fileTransfer{from: from, to: transport.Destination{Path: w.t.TempDir()}}, make(chan struct{})}
	storedAt := sync.OnceValue(func() time.Time {
		close(f.stored)
		return time.Now()
	})
	w.near.newFilter = func() func(int, bool) error {
		return func(_ int, outgoing bool) error {
			if _, err := os.Lstat(filepath.Join(f.to.Path, "0")); err == nil && lose(time.Since(storedAt()), outgoing) {
				return errLost
			}
			return nil
		}
	}
	return f
}

func outageOf(length time.Duration) func(time.Duration, bool) bool {
	return func(since time.Duration, _ bool) bool { return since < length }
}

// finishSources are the kinds of source that end differently. The sender of the small file is cut
// off before it has been greeted.
var finishSources = map[string]func(*testing.T) transport.Source{
	"a small file": func(t *testing.T) transport.Source { return moved(oneFile(t, 1000)) },
	"a large file": func(t *testing.T) transport.Source { return moved(oneFile(t, 50e3)) },
	"a pipe":       func(*testing.T) transport.Source { return transport.Source{Reader: noise(1000), Name: "0"} },
}

func moved(from transport.Source) transport.Source {
	from.RemoveSent = true
	return from
}

func TestAnOutageAtTheFinish(t *testing.T) {
	harness.SkipUnderRaceDetector(t)
	for name, c := range map[string]struct {
		download, serve bool
		outage          time.Duration
		want            error
	}{
		"short":                         {outage: 2 * time.Second},
		"ten seconds":                   {outage: 10 * time.Second},
		"ten seconds, download":         {outage: 10 * time.Second, download: true},
		"twenty seconds":                {outage: 20 * time.Second},
		"twenty seconds, download":      {outage: 20 * time.Second, download: true},
		"outlasting the receiver":       {outage: 35 * time.Second, want: transport.ErrTimeout},
		"outlasting a dialler":          {outage: 35 * time.Second, download: true, want: transport.ErrTimeout},
		"at a server":                   {outage: 35 * time.Second, serve: true},
		"past the timeout, at a server": {outage: time.Hour, serve: true, want: transport.ErrTimeout},
	} {
		for kind, newSource := range finishSources {
			t.Run(name+"/"+kind, func(t *testing.T) {
				inWorld(t, parseLinks(t, "rate=5,rtt=100ms"), 1, func(w *world) {
					f := w.newFinish(newSource(w.t), outageOf(c.outage))
					f.download, f.receiving.Serve, f.sending.Timeout = c.download, c.serve, 45*time.Second
					sender, receiver := w.connect(f.fileTransfer)
					if !c.serve {
						if receiver.ends(nil); time.Since(w.start) > 32*time.Second {
							w.t.Errorf("the receiver stayed for %v", time.Since(w.start))
						}
					}
					sent := sender.ends(c.want)
					if c.want == nil && sent.Bytes != sent.Total || c.want != nil && !strings.Contains(fmt.Sprint(sender.err), "may have arrived") {
						w.t.Errorf("the sender says %v, after %d bytes of %d", sender.err, sent.Bytes, sent.Total)
					}
					for _, path := range f.from.Paths {
						if left, _ := os.ReadDir(filepath.Dir(path)); (len(left) == 0) != (c.want == nil) || len(left) > 1 {
							w.t.Errorf("the sender has left %v", left)
						}
					}
				})
			})
		}
	}
}

func TestALostPacketDoesNotKeepTheReceiver(t *testing.T) {
	for _, download := range []bool{false, true} {
		for lost := range 5 {
			inWorld(t, parseLinks(t, "rate=5,rtt=100ms"), 1, func(w *world) {
				var sent int
				f := w.newFinish(oneFile(w.t, 1000), func(_ time.Duration, outgoing bool) bool {
					if outgoing {
						sent++
					}
					return outgoing && sent == lost+1
				})
				f.download = download
				sender, receiver := w.connect(f.fileTransfer)
				sender.ends(nil)
				if receiver.ends(nil); time.Since(w.start) > time.Second {
					w.t.Errorf("download %v, without packet %d: the receiver stayed for %v", download, lost, time.Since(w.start))
				}
			})
		}
	}
}

func TestLossyLinksSeldomKeepTheReceiver(t *testing.T) {
	skipUnlessHeavy(t)
	const runs = 100
	for _, link := range []string{"rate=1,rtt=100ms,loss=10", "rate=1,rtt=100ms,loss=5,burst=4"} {
		kept := 0
		for seed := range uint64(runs) {
			inWorld(t, parseLinks(t, link), seed, func(w *world) {
				sender, receiver := w.connect(fileTransfer{from: oneFile(w.t, 100e3), to: transport.Destination{Path: w.t.TempDir()}})
				sender.ends(nil)
				left := time.Now()
				if receiver.ends(nil); time.Since(left) > time.Second {
					kept++
				}
			})
		}
		if t.Logf("%s: kept in %d of %d runs", link, kept, runs); kept > runs/20 {
			t.Fail()
		}
	}
}

// deaf loses the sender's answer to the result, and all that it sends for a while.
func deaf(since time.Duration, outgoing bool) bool { return outgoing && since < time.Second }

func TestADiallingReceiverLeavesOnceTheSenderIsKnownToBeDone(t *testing.T) {
	for _, serve := range []bool{false, true} {
		inWorld(t, parseLinks(t, "rate=5,rtt=100ms"), 1, func(w *world) {
			f := w.newFinish(oneFile(w.t, 1000), deaf)
			f.download, f.sending.Serve = true, serve
			sender, receiver := w.connect(f.fileTransfer)
			if !serve {
				sender.ends(nil)
				w.sendFiles(listenOn(int(w.port)), f.from) // Another process takes the port.
			}
			if receiver.ends(nil); time.Since(w.start) > 5*time.Second {
				w.t.Errorf("serve %v: the receiver stayed for %v", serve, time.Since(w.start))
			}
		})
	}
}

func TestTheNextSenderWaitsForTheNextReceiver(t *testing.T) {
	harness.SkipUnderRaceDetector(t)
	inWorld(t, parseLinks(t, "rate=5,rtt=100ms"), 1, func(w *world) {
		f := w.newFinish(oneFile(w.t, 1000), deaf)
		sender, receiver := w.connect(f.fileTransfer)
		sender.ends(nil)
		next := w.sendFiles(linksTo(w.farAt(0, w.port)), f.from)
		receiver.ends(nil)
		receiver.warnedOnce("has not confirmed")
		w.receive(w.far, listenOn(int(w.port))).ends(nil)
		next.ends(nil)
	})
}
