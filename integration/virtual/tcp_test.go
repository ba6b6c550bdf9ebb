package virtual

import (
	"slices"
	"testing"
	"time"

	"github.com/udmtransfer/udm/integration/harness"

	"github.com/udmtransfer/udm/internal/emulator"

	"github.com/udmtransfer/udm/transport"
)

// These tests run the real lanes of TLS over emulator.TCP. With no kernel to ask, such a
// lane has the tighter window and the estimated counts that it has on systems other than Linux.

// withProtocols runs bothWays with a link for each protocol, of which "" lets udm choose.
// The dialler's UDP is lost whenever udpBlocked says so.
func withProtocols(t *testing.T, links []string, protocols []transport.Protocol, udpBlocked func(elapsed time.Duration) bool, test func(w *world, dialler *end)) {
	t.Parallel()
	bothWays(t, links, func(w *world) (config transport.Config) {
		w.near.allowsTCP = true
		w.near.newFilter = func() func(int, bool) error {
			return func(int, bool) error {
				if udpBlocked(time.Since(w.start)) {
					return errLost
				}
				return nil
			}
		}
		for i, protocol := range protocols {
			config.Links = append(config.Links, transport.Link{Address: w.farAt(i, 1), Protocol: protocol})
		}
		return config
	}, test)
}

func never(time.Duration) bool  { return false }
func always(time.Duration) bool { return true }

// endsWithEfficiency waits for a transfer of bothWays. Each spread is that of 20 runs each way.
func (w *world) endsWithEfficiency(dialler *end, measured spread) {
	w.t.Helper()
	size := dialler.ends(nil).Total
	efficiency := emulator.Ideal(size, w.specs).Seconds() / time.Since(w.start).Seconds()
	w.t.Logf("efficiency %.3f", efficiency)
	measured.checkFloor(w.t, "the efficiency", efficiency, w.specs)
}

// used checks the protocols that a link has been on, in turn.
func (e *end) used(link int, want ...transport.Protocol) {
	e.t.Helper()
	var got []transport.Protocol
	for _, event := range e.seen(transport.EventLink) {
		if event.Link.Index == link && event.Link.Protocol != "" {
			got = append(got, event.Link.Protocol)
		}
	}
	if got = slices.Compact(got); !slices.Equal(got, want) {
		e.t.Errorf("link %d was on %q, want %q", link, got, want)
	}
}

const overTCP, overQUIC = transport.ProtocolTCP, transport.ProtocolQUIC

func TestATCPLinkIsFilled(t *testing.T) {
	harness.SkipUnderRaceDetector(t)
	withProtocols(t, []string{"rate=10,rtt=40ms"}, []transport.Protocol{overTCP}, never, func(w *world, dialler *end) {
		w.endsWithEfficiency(dialler, spread{0.92, 0.93})
		if dialler.used(0, overTCP); w.near.opened() > 0 {
			w.t.Error("a UDP socket was opened")
		}
	})
}

// Either link alone would give an efficiency under 0.5.
func TestATCPLinkAndAQUICLinkAddUp(t *testing.T) {
	harness.SkipUnderRaceDetector(t)
	withProtocols(t, twoLinks, []transport.Protocol{overTCP, overQUIC}, never, func(w *world, dialler *end) {
		w.endsWithEfficiency(dialler, spread{0.89, 0.91})
		dialler.used(0, overTCP)
		dialler.used(1, overQUIC)
	})
}

func TestALinkFallsBackOnTCPWhereUDPIsBlocked(t *testing.T) {
	harness.SkipUnderRaceDetector(t)
	withProtocols(t, []string{"rate=10,rtt=40ms"}, []transport.Protocol{""}, always, func(w *world, dialler *end) {
		w.endsWithEfficiency(dialler, spread{0.88, 0.89})
		dialler.used(0, overTCP)
	})
}

func TestALinkIsOnTCPOnlyWhileUDPIsBlocked(t *testing.T) {
	// TCP fills the queue, which may drop a handshake's packets. QUIC must have time to repeat them.
	blocked := func(elapsed time.Duration) bool { return elapsed < time.Second || elapsed > 12*time.Second }
	withProtocols(t, []string{"rate=4,rtt=40ms"}, []transport.Protocol{""}, blocked, func(w *world, dialler *end) {
		w.endsWithEfficiency(dialler, spread{0.86, 0.87})
		dialler.used(0, overTCP, overQUIC, overTCP)
	})
}

func TestATCPLinkReturnsFromAnOutage(t *testing.T) {
	harness.SkipUnderRaceDetector(t)
	for _, outage := range []string{"stall=1s-2s", "stall=1s-9s", "down=1s-2s", "down=1s-9s"} {
		t.Run(outage, func(t *testing.T) {
			links := []string{"rate=6,rtt=40ms," + outage, "rate=2,rtt=40ms"}
			withProtocols(t, links, []transport.Protocol{overTCP, overTCP}, never, func(w *world, dialler *end) {
				time.Sleep(time.Second)
				before := w.wire(0)
				w.endsWithEfficiency(dialler, spread{0.90, 0.95})
				if since := w.wire(0) - before; since < 4e6 {
					w.t.Errorf("the link has carried only %d bytes since its outage began", since)
				}
			})
		})
	}
}
