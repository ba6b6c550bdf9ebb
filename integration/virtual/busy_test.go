package virtual

import (
	"fmt"
	"io"
	"strings"
	"testing"
	"time"

	"github.com/udmtransfer/udm/integration/harness"

	"github.com/udmtransfer/udm/internal/paths"
	"github.com/udmtransfer/udm/internal/wiring"
	"github.com/udmtransfer/udm/transport"
)

// serverOf starts a receiver that serves, with so many places.
func (w *world) serverOf(places int) *end {
	config := listenOn(1)
	config.Serve, config.MaxTransfers = true, places
	return w.receive(w.far, config)
}

// holdPlaces starts so many streams on the first link. Each lasts until its input is closed.
func (w *world) holdPlaces(places int) (holders []*end, inputs []io.WriteCloser) {
	for i := range places {
		data, input := io.Pipe()
		w.t.Cleanup(func() { _ = input.Close() })
		holders, inputs = append(holders, w.send(w.near, linksTo(w.farAt(0, 1)), fmt.Sprint("holder", i), data)), append(inputs, input)
	}
	time.Sleep(time.Second)
	return holders, inputs
}

// fileOf is a file of so many random bytes.
func (w *world) fileOf(name string, size int64) transport.Source {
	return transport.Source{Paths: []string{w.copyOf(noiseBytes(w.t, size))}, Name: name}
}

func TestCallersBeyondTheLimitAreServedInTurnAndAtOnce(t *testing.T) {
	inWorld(t, parseLinks(t, "rate=50,rtt=20ms", "rate=50,rtt=50ms"), 1, func(w *world) {
		server := w.serverOf(2)
		_, inputs := w.holdPlaces(2)
		var callers []*end
		for i := range 6 {
			callers = append(callers, w.send(w.near, linksTo(w.farAt(0, 1), w.farAt(1, 1)), fmt.Sprint(i), noise(100e3)))
			time.Sleep(3 * time.Second)
		}
		if started := len(server.seen(transport.EventStart)); started != 2 {
			w.t.Errorf("%d transfers have started", started)
		}
		noError(w.t, inputs[0].Close())
		freed := time.Now()
		for _, caller := range callers {
			caller.ends(nil)
			caller.warnedOnce("waiting for a turn")
		}
		var order string
		for _, e := range server.seen(transport.EventStart)[2:] {
			order += e.Status.Name
		}
		if took := time.Since(freed); order != "012345" || took > 3*time.Second {
			w.t.Errorf("they were served in the order %s, in %v", order, took)
		}
	})
}

func TestWaitingCostsLittleAndEndsWithTheTimeout(t *testing.T) {
	harness.SkipUnderRaceDetector(t)
	for _, protocol := range []transport.Protocol{transport.ProtocolQUIC, transport.ProtocolTCP} {
		inWorld(t, parseLinks(t, "rate=50,rtt=20ms", "rate=50,rtt=20ms"), 1, func(w *world) {
			w.serverOf(1)
			_, inputs := w.holdPlaces(1)
			config := linksTo(w.farAt(0, 1), w.farAt(1, 1))
			config.Timeout, config.Links[0].Protocol, config.Links[1].Backup = 40*time.Second, protocol, true
			w.near.allowsTCP = true
			pool := new(paths.Pool) // as an outbox has
			defer pool.Close()
			wiring.Of(&config).Pool, config.Links[0].MaxLanes = pool, 1
			first := w.send(w.near, config, "first", noise(1000))
			status := first.ends(transport.ErrTimeout)
			if !strings.Contains(first.err.Error(), "busy") || status.Elapsed > 41*time.Second || status.Links[0].WireBytes > 20e3 || status.Links[1].WireBytes > 0 {
				w.t.Errorf("got %v and %+v", first.err, status)
			}
			noError(w.t, inputs[0].Close())
			if status := w.send(w.near, config, "second", noise(1000)).ends(nil); status.Elapsed > time.Second {
				w.t.Errorf("a caller that has gone held the next one up for %v", status.Elapsed)
			}
		})
	}
}

func TestAWaiterNoticesThatItsServerWasReplaced(t *testing.T) {
	inWorld(t, parseLinks(t, "rate=50,rtt=20ms"), 1, func(w *world) {
		server := w.serverOf(1)
		w.holdPlaces(1)
		waiter := w.send(w.near, linksTo(w.farAt(0, 1)), "waiter", noise(1000))
		time.Sleep(time.Second)
		w.Links[0].Kill()
		server.cancel()
		<-server.returned
		w.Links[0].Revive()
		w.serverOf(2)
		if status := waiter.ends(nil); status.Elapsed > 15*time.Second {
			w.t.Errorf("it took %v", status.Elapsed)
		}
	})
}

func TestAFullServerTakesAPlaceOnlyFromFilesThatHaveLongBeenSilent(t *testing.T) {
	harness.SkipUnderRaceDetector(t)
	for _, c := range []struct {
		stream  bool
		outage  time.Duration
		evicted bool
	}{{true, 40 * time.Second, false}, {false, 10 * time.Second, false}, {false, 20 * time.Second, true}} {
		inWorld(t, parseLinks(t, "rate=1,rtt=20ms", "rate=50,rtt=20ms"), 1, func(w *world) {
			w.serverOf(1)
			from := w.fileOf("holder", 400e3)
			if c.stream {
				from = transport.Source{Reader: noise(400e3), Name: "holder"}
			}
			holder := w.sendFiles(linksTo(w.farAt(0, 1)), from)
			time.Sleep(time.Second)
			w.Links[0].Kill()
			waiter := w.send(w.near, linksTo(w.farAt(1, 1)), "waiter", noise(1000))
			time.Sleep(c.outage)
			if evicted := len(waiter.seen(transport.EventDone)) > 0; evicted != c.evicted {
				w.t.Errorf("%+v: the waiter is through: %v", c, evicted)
			}
			w.Links[0].Revive()
			holder.ends(nil)
			waiter.ends(nil)
		})
	}
}

func TestIdleStreamsInAllPlacesDoNotKeepFilesOut(t *testing.T) {
	inWorld(t, parseLinks(t, "rate=50,rtt=20ms"), 1, func(w *world) {
		w.serverOf(16)
		holders, inputs := w.holdPlaces(16)
		if status := w.sendFiles(linksTo(w.farAt(0, 1)), w.fileOf("file", 1000)).ends(nil); status.Elapsed > time.Second {
			w.t.Errorf("it took %v", status.Elapsed)
		}
		for i, input := range inputs {
			noError(w.t, input.Close())
			holders[i].ends(nil)
		}
	})
}

func TestDiallersGiveACrowdedServerLongerBeforeTheyDialAgain(t *testing.T) {
	harness.SkipUnderRaceDetector(t)
	inWorld(t, parseLinks(t, "rate=50,rtt=20ms", "rate=2,rtt=20ms"), 1, func(w *world) {
		w.serverOf(0)
		w.holdPlaces(16)
		sender := w.sendFiles(linksTo(w.farAt(1, 1)), w.fileOf("file", 2e6))
		for _, c := range []struct {
			silence time.Duration
			redials bool
		}{{3 * time.Second, false}, {7 * time.Second, true}} {
			time.Sleep(2 * time.Second)
			before := w.near.opened()
			w.Links[1].Stall()
			time.Sleep(c.silence)
			if sockets := w.near.opened() - before; (sockets > 0) != c.redials || sockets > 3 {
				w.t.Errorf("in a silence of %v, %d sockets were opened", c.silence, sockets)
			}
			w.Links[1].Revive()
		}
		sender.ends(nil)
	})
}

func TestABusyMajorityOfMirrorsIsWaitedForOrItsAbsenceIsSaid(t *testing.T) {
	harness.SkipUnderRaceDetector(t)
	fresh := noiseBytes(t, 300e3)
	stale := changedAt(fresh, 5)
	for _, freed := range []bool{true, false} {
		inWorld(t, parseLinks(t, "rate=50,rtt=20ms", "rate=50,rtt=20ms", "rate=50,rtt=20ms"), 1, func(w *world) {
			var others []*end
			for i, content := range [][]byte{fresh, fresh, stale} {
				config := listenOn(firstMirrorPort + i)
				config.Serve, config.MaxTransfers = true, 1
				if w.sendFiles(config, transport.Source{Paths: []string{w.copyOf(content)}}); i < 2 {
					unread, output := io.Pipe()
					w.t.Cleanup(func() { _ = unread.Close() })
					others = append(others, w.fetchTo(linksTo(w.mirrorAt(i)), transport.Destination{Writer: output}))
				}
			}
			time.Sleep(time.Second)
			config := w.allMirrors()
			config.Timeout = 8 * time.Second
			f := w.fetch(config)
			time.Sleep(5 * time.Second)
			if !freed {
				f.yields(stale)
				f.warnedOnce(w.mirrorAt(0) + " was too busy to vote")
				return
			}
			for _, other := range others {
				other.cancel()
			}
			f.yields(fresh)
		})
	}
}
