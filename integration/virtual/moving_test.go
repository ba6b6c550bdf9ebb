package virtual

import (
	"context"
	"errors"
	"math"
	"net/netip"
	"strings"
	"sync/atomic"
	"syscall"
	"testing"
	"time"

	"github.com/udmtransfer/udm/integration/harness"

	"github.com/udmtransfer/udm/transport"
)

// bothWays has the near host dial with config, as the sender and as the receiver of 10 MB.
func bothWays(t *testing.T, links []string, prepare func(*world) transport.Config, test func(w *world, dialler *end)) {
	for name, download := range map[string]bool{"upload": false, "download": true} {
		t.Run(name, func(t *testing.T) {
			inWorld(t, parseLinks(t, links...), 1, func(w *world) {
				listening := listenOn(1)
				listening.Timeout = math.MaxInt64
				if config := prepare(w); download {
					w.send(w.far, listening, "file", noise(10e6))
					test(w, w.receive(w.near, config))
				} else {
					w.receive(w.far, listening)
					test(w, w.send(w.near, config, "file", noise(10e6)))
				}
			})
		})
	}
}

var twoLinks = []string{"rate=10,rtt=30ms", "rate=10,rtt=60ms"}

func allInterfaces(w *world) transport.Config {
	config := linksTo(w.farAt(0, 1))
	config.AllInterfaces, config.Timeout = true, 30*time.Second
	return config
}

// isUpAfter waits, and checks the last state of a link.
func (e *end) isUpAfter(wait time.Duration, name string) {
	e.t.Helper()
	time.Sleep(wait)
	var last transport.LinkStatus
	for _, event := range e.seen(transport.EventLink) {
		if event.Link.Name == name {
			last = event.Link
		}
	}
	if last.State != transport.LinkUp {
		e.t.Errorf("after %v, link %s is %+v", wait, name, last)
	}
}

func TestInterfacesAreFollowed(t *testing.T) {
	bothWays(t, twoLinks, func(w *world) transport.Config {
		w.near.plug(0)
		return allInterfaces(w)
	}, func(w *world, dialler *end) {
		time.Sleep(time.Second)
		w.near.plug(1)
		dialler.isUpAfter(time.Second, "net1")
		w.near.unplug(0)
		time.Sleep(time.Second)
		w.near.unplug(1)
		time.Sleep(20 * time.Second)
		w.near.plug(0)
		dialler.isUpAfter(500*time.Millisecond, "net0")
		if links := dialler.ends(nil).Links; len(links) != 2 || links[1].Bytes == 0 || links[1].Reason != "no route by net1" {
			w.t.Errorf("the links ended as %+v", links)
		}
	})
}

func TestNoInterfaceIsAnOutage(t *testing.T) {
	harness.SkipUnderRaceDetector(t)
	bothWays(t, twoLinks, allInterfaces, func(w *world, dialler *end) {
		time.Sleep(25 * time.Second)
		w.near.plug(1)
		dialler.ends(nil)
		dialler.warnedOnce("no interface")
	})
	bothWays(t, twoLinks, allInterfaces, func(w *world, dialler *end) {
		if took := dialler.ends(transport.ErrTimeout).Elapsed; took < 30*time.Second || !strings.Contains(dialler.err.Error(), "no interface") {
			w.t.Errorf("after %v: %v", took, dialler.err)
		}
	})
}

func TestATransferWithNoTimeoutSitsOutAnyOutage(t *testing.T) {
	harness.SkipUnderRaceDetector(t)
	bothWays(t, []string{"rate=10,rtt=30ms,down=1s-200s"}, func(w *world) transport.Config {
		config := linksTo(w.farAt(0, 1))
		config.Timeout = math.MaxInt64
		return config
	}, func(_ *world, dialler *end) { dialler.ends(nil) })
}

func TestARedialNeverWaitsForTheResolver(t *testing.T) {
	harness.SkipUnderRaceDetector(t)
	for name, later := range map[string]func(context.Context) ([]netip.Addr, error){
		"hangs": func(ctx context.Context) ([]netip.Addr, error) { <-ctx.Done(); return nil, ctx.Err() },
		"fails": func(context.Context) ([]netip.Addr, error) { return nil, errors.New("refused") },
		"lies":  func(context.Context) ([]netip.Addr, error) { return []netip.Addr{netip.MustParseAddr("10.0.0.1")}, nil },
	} {
		t.Run(name, func(t *testing.T) {
			bothWays(t, []string{"rate=10,rtt=30ms"}, func(w *world) transport.Config {
				var asked atomic.Bool
				w.near.lookUp = func(ctx context.Context) ([]netip.Addr, error) {
					if asked.Swap(true) {
						return later(ctx)
					}
					return []netip.Addr{w.Far.Addr(0)}, nil
				}
				// The sockets of the first seconds never work again.
				w.near.newFilter = func() func(int, bool) error {
					old := time.Since(w.start) < 5*time.Second
					return func(int, bool) error {
						if old && time.Since(w.start) > 3*time.Second {
							return errLost
						}
						return nil
					}
				}
				return linksTo("server:1")
			}, func(_ *world, dialler *end) {
				dialler.isUpAfter(6*time.Second, "server:1")
				dialler.ends(nil)
			})
		})
	}
}

func TestARedialFindsANewAddress(t *testing.T) {
	bothWays(t, []string{"rate=10,rtt=30ms,down=2s-1h", "rate=10,rtt=30ms"}, func(w *world) transport.Config {
		w.near.lookUp = func(context.Context) ([]netip.Addr, error) {
			return []netip.Addr{w.Far.Addr(min(1, int(time.Since(w.start)/(4*time.Second))))}, nil
		}
		return linksTo("server:1")
	}, func(_ *world, dialler *end) { dialler.ends(nil) })
}

func TestAFailedSendIsALostPacket(t *testing.T) {
	harness.SkipUnderRaceDetector(t)
	for _, errno := range []syscall.Errno{syscall.ENOBUFS, syscall.ENOMEM, syscall.EPERM, syscall.ENETUNREACH, syscall.EHOSTUNREACH} {
		for _, download := range []bool{false, true} {
			inWorld(t, parseLinks(t, "rate=20,rtt=30ms"), 1, func(w *world) {
				w.near.newFilter = func() func(int, bool) error {
					sends := 0
					return func(_ int, outgoing bool) error {
						if outgoing {
							sends++
						}
						if outgoing && sends%100 == 0 {
							return errno
						}
						return nil
					}
				}
				w.far.newFilter = w.near.newFilter
				x := &transfer{size: 3e6, download: download}
				w.begin(x)
				if o := w.finish(x); o.symbols > 1.05 || o.efficiency < 0.65 || w.near.opened()+w.far.opened() > 2 {
					w.t.Errorf("%v, download %v: %v, on %d sockets", errno, download, o, w.near.opened()+w.far.opened())
				}
			})
		}
	}
}
