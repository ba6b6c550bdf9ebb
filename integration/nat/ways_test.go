package nat

import (
	"bytes"
	"context"
	"fmt"
	"io"
	"os"
	"path/filepath"
	"slices"
	"strings"
	"testing"
	"time"

	"github.com/udmtransfer/udm/integration/harness"
	"github.com/udmtransfer/udm/internal/senders"
	"github.com/udmtransfer/udm/internal/wiring"
	"github.com/udmtransfer/udm/transport"
)

func ways(s transport.Status) string {
	var all []string
	for _, l := range s.Links {
		all = append(all, fmt.Sprint(l.Protocol, " ", l.Route))
	}
	slices.Sort(all)
	return strings.Join(all, ", ")
}

func TestLinksAddUpAndTakeTheBestWays(t *testing.T) {
	const size, relayed, direct, tcp = 3_000_000, "quic relay, quic relay", "quic direct, quic direct", "tcp relay, tcp relay"
	both := func(a access) []access { return []access{a, a} }
	for name, c := range map[string]struct {
		dialler, listener []access
		ways              string
	}{
		"no hole can be punched":     {two, two, relayed},
		"only one end can be":        {both(access{nat: cone}), two, relayed},
		"home routers":               {both(access{nat: cone}), both(access{nat: cone}), direct},
		"an open listener":           {two, both(access{nat: open}), direct},
		"an open dialler":            {both(access{nat: open}), two, direct},
		"IPv6 behind firewalls":      {both(access{ipv6: true}), both(access{ipv6: true}), direct},
		"one LAN":                    {both(access{lan: true}), both(access{lan: true}), direct},
		"a LAN in another order":     {[]access{{}, {lan: true}}, []access{{lan: true}, {}}, "quic direct, quic relay"},
		"one link and two legs":      {[]access{{link: "rate=10"}}, two, relayed},
		"two links and one leg":      {two, []access{{link: "rate=4"}}, relayed},
		"the least MTU":              {both(access{nat: cone, ipv6: true, link: "mtu=1280"}), both(access{ipv6: true}), direct},
		"no UDP at the dialler":      {both(access{noUDP: true}), two, tcp},
		"no UDP at the listener":     {two, both(access{noUDP: true}), tcp},
		"no UDP at either":           {both(access{noUDP: true}), both(access{noUDP: true}), tcp},
		"no UDP on one of four ways": {two, []access{{noUDP: true}, {}}, "quic relay, tcp relay"},
	} {
		for _, download := range []bool{false, true} {
			harness.InParallel(t, fmt.Sprint(name, ", download ", download), func(t *testing.T) {
				if download != (name == "home routers") || strings.HasPrefix(name, "no UDP at") {
					skipUnlessHeavy(t)
				}
				inWorld(t, c.dialler, c.listener, func(w *world) {
					var sender, dialler *end
					var r receiver
					if download {
						sender = w.send(w.listening(), size)
						time.Sleep(3 * time.Second)
						r = w.receive(w.dialling())
						dialler = r.end
					} else {
						sender, r = w.begin(size)
						dialler = sender
					}
					w.arrives(sender, r)
					noError(t, r.wait())
					// One link alone could not reach a half.
					share, relayShare := size/dialler.took.Seconds()/(2*linkRate), float64(w.relayed())/size
					t.Logf("%.2f of both links; the relay carried %.3f", share, relayShare)
					if share < 0.6 || c.ways == direct && relayShare > 0.05 {
						t.Fail()
					}
					if ways(sender.last()) != c.ways || ways(r.last()) != c.ways {
						t.Errorf("the sender says %q and the receiver %q, want %q", ways(sender.last()), ways(r.last()), c.ways)
					}
					time.Sleep(time.Second)
					if left := w.server.Counts(); left.Listeners+left.Flows+left.Connections > 0 && c.ways == relayed {
						t.Errorf("the relay still has %+v", left)
					}
				})
			})
		}
	}
}

func TestLimitsHoldAtTheDialler(t *testing.T) {
	const size, limit, rate = 2_000_000, 300_000, 40_000
	for name, a := range map[string]access{"relayed": {}, "direct": {nat: cone}, "IPv6": {ipv6: true}, "TCP": {noUDP: true}} {
		harness.InParallel(t, name, func(t *testing.T) {
			inWorld(t, []access{a, a, a, a}, []access{a, a, a, a}, func(w *world) {
				sender, r := w.begin(size, transport.Link{Device: "net0"}, transport.Link{Device: "net1", Cap: limit},
					transport.Link{Device: "net2", Rate: rate}, transport.Link{Device: "net3", Backup: true})
				w.arrives(sender, r)
				ports := w.dialler.ports
				capped, slow, backup := w.carried(ports[1]), w.Links[ports[2].link].Forward.Counters().Offered.Bytes, w.carried(ports[3])
				t.Logf("capped %d, counted %d; limited %.0f a second; backup %d", capped, sender.last().Links[1].WireBytes, float64(slow)/sender.took.Seconds(), backup)
				// The emulator's TCP has no kernel to count its retransmissions, and a handshake is not paced.
				if capped > limit*115/100 || capped > limit && !a.noUDP || capped < limit/2 || float64(slow) > rate*sender.took.Seconds()+30_000 || backup > 40_000 {
					t.Fail()
				}
			})
		})
	}
}

func TestAPipeAndALiveFeedCross(t *testing.T) {
	for _, latency := range []time.Duration{0, 300 * time.Millisecond} {
		inWorld(t, []access{{}, {nat: cone}}, []access{{link: "loss=0.02"}, {nat: cone}}, func(w *world) {
			var got bytes.Buffer
			r := w.start(w.listening(), func(ctx context.Context, config transport.Config) (transport.Status, error) {
				return transport.Receive(ctx, config, transport.Destination{Writer: &got})
			})
			want := harness.Noise("pipe", 400_000)
			input, feed := io.Pipe()
			sender := w.start(w.dialling(), func(ctx context.Context, config transport.Config) (transport.Status, error) {
				defer func() { _ = input.Close() }()
				return transport.Send(ctx, config, transport.Source{Reader: input, Latency: latency})
			})
			time.Sleep(2 * time.Second)
			for piece := range slices.Chunk(want, 1000) {
				_, err := feed.Write(piece)
				noError(t, err)
				time.Sleep(10 * time.Millisecond)
			}
			noError(t, feed.Close())
			noError(t, sender.wait())
			noError(t, r.wait())
			if feed := r.last().Feed; !bytes.Equal(got.Bytes(), want) || latency > 0 && feed.OnTime < 380 {
				t.Errorf("%d bytes have come out, with %+v", got.Len(), feed)
			}
		})
	}
}

func TestAFleetsServerFollowsItsSendersFile(t *testing.T) {
	inWorld(t, two, []access{{link: "loss=0.05"}}, func(w *world) {
		keys, path := make([]transport.Key, 700), filepath.Join(t.TempDir(), "senders")
		for i := range keys {
			keys[i] = transport.NewKey()
		}
		list := func(from, to int) {
			var lines strings.Builder
			for i := from; i < to; i++ {
				fmt.Fprintf(&lines, "ship%d %s\n", i, keys[i])
			}
			noError(t, os.WriteFile(path, []byte(lines.String()), 0o600))
		}
		list(0, 500)
		file, err := senders.Open(path, senders.Reserved{})
		noError(t, err)
		config := w.listening()
		config.Key, config.Serve, wiring.Of(&config).Senders = transport.Key{}, true, file
		r := w.receive(config)
		call := func(ship int) *end {
			config := w.dialling()
			config.Key, config.Timeout = keys[ship], 15*time.Second
			return w.send(config, 50_000)
		}
		first, last := call(0), call(499)
		w.arrives(first, r, "ship0")
		w.arrives(last, r, "ship499")
		list(300, 700)
		w.arrives(call(699), r, "ship699")
		if err := call(1).wait(); err == nil || !strings.Contains(err.Error(), "no udmrecv with this key") || w.server.Counts().Tags != 400 {
			t.Errorf("a revoked sender gets %v, and the relay has %d tags", err, w.server.Counts().Tags)
		}
		w.server.Close()
		w.startRelay()
		time.Sleep(30 * time.Second)
		w.arrives(call(650), r, "ship650")
	})
}
