package nat

import (
	"bytes"
	"cmp"
	"context"
	"flag"
	"fmt"
	"log/slog"
	"net/netip"
	"os"
	"path/filepath"
	"slices"
	"strings"
	"sync"
	"testing"
	"testing/synctest"
	"time"

	"github.com/udmtransfer/udm/integration/harness"
	"github.com/udmtransfer/udm/internal/emulator"
	"github.com/udmtransfer/udm/internal/lane/identity"
	"github.com/udmtransfer/udm/internal/paths"
	"github.com/udmtransfer/udm/internal/relay/registry"
	"github.com/udmtransfer/udm/internal/relay/server"
	"github.com/udmtransfer/udm/internal/wiring"
	"github.com/udmtransfer/udm/transport"
)

const (
	relayAddress = "relay.example:7457"
	// linkRate is the bytes a second of every link that is not given a rate.
	linkRate = 250_000
)

var (
	logs            = flag.Bool("log", false, "log what both ends do")
	skipUnlessHeavy = harness.HeavyFlag()
)

func TestMain(m *testing.M) {
	if err := flag.Set("test.cpu", "1"); err != nil {
		panic(err)
	}
	if err := os.Setenv("QUIC_GO_DISABLE_RECEIVE_BUFFER_WARNING", "true"); err != nil {
		panic(err)
	}
	os.Exit(m.Run())
}

// An access describes one interface.
type access struct {
	nat         natKind
	ipv6, noUDP bool
	lan         bool   // it is behind the one router that all such interfaces share
	link        string // further keys of the emulator
}

// A world is a relay, a machine that dials and one that listens.
type world struct {
	*internet
	t                 *testing.T
	dialler, listener *machine
	key, relayKey     transport.Key
	server            *server.Server
	ends              []*end
}

var two = []access{{}, {}}

func inWorld(t *testing.T, dialler, listener []access, f func(*world)) {
	synctest.Test(t, func(t *testing.T) {
		var specs []emulator.Spec
		for _, a := range slices.Concat(dialler, listener) {
			spec, err := emulator.ParseSpec(cmp.Or(a.link, "loss=0"))
			if noError(t, err); !strings.Contains(a.link, "rate=") {
				spec.Rate = linkRate * 8 / 1e6
			}
			if !strings.Contains(a.link, "rtt=") {
				spec.RTT = 30 * time.Millisecond
			}
			specs = append(specs, spec)
		}
		w := &world{internet: &internet{Network: emulator.NewNetwork(specs, 1)}, t: t, key: transport.NewKey(), relayKey: transport.NewKey()}
		defer w.Close()
		lan := &router{public: netip.MustParseAddr("203.0.113.100")}
		w.relay, w.dialler, w.listener = w.addMachine(nil, nil), w.addMachine(dialler, lan), w.addMachine(listener, lan)
		w.startRelay()
		defer func() {
			for _, e := range w.ends {
				e.stop()
			}
			w.server.Close()
		}()
		// A listener would keep the clock running for ever.
		defer time.AfterFunc(3*time.Hour, func() { panic(t.Name() + " hangs") }).Stop()
		f(w)
	})
}

func (w *world) addMachine(accesses []access, lan *router) *machine {
	m := &machine{net: w.internet, sockets: make(map[uint16]*udpSocket)}
	for i, a := range accesses {
		link := len(w.ports)
		p := &port{machine: m, link: link, noUDP: a.noUDP, router: &router{kind: a.nat, public: netip.AddrFrom4([4]byte{203, 0, 113, byte(link + 1)})}}
		// Machines behind different routers have the same private addresses, as in real homes.
		p.Interface = paths.Interface{Name: fmt.Sprint("net", i), Index: i + 1, Addrs: []netip.Addr{netip.AddrFrom4([4]byte{192, 168, byte(i), 2})}}
		if a.lan {
			p.router, p.Addrs[0] = lan, netip.AddrFrom4([4]byte{192, 168, 100, byte(link + 2)})
		}
		if a.ipv6 {
			p.Addrs = append(p.Addrs, netip.MustParseAddr(fmt.Sprintf("2001:db8:%d::2", link+1)))
		}
		m.ports, w.ports = append(m.ports, p), append(w.ports, p)
	}
	return m
}

func (w *world) startRelay() {
	key, err := identity.ParseKey(w.relayKey.String())
	noError(w.t, err)
	w.server, err = server.Start(w.relay, []string{":7457"}, key, registry.DefaultLimits)
	noError(w.t, err)
}

// relayed is the bytes that the running relay has passed on.
func (w *world) relayed() int64 {
	counts := w.server.Counts()
	return counts.ForwardedBytes + counts.StreamBytes
}

// carried is the bytes of IP packets that an interface has sent and received.
func (w *world) carried(p *port) int64 {
	link := w.Links[p.link]
	return link.Forward.Counters().Offered.Bytes + link.Back.Counters().Delivered.Bytes
}

// listening is the Config of a listener that waits at the relay on all its interfaces.
func (w *world) listening() transport.Config {
	config := transport.Config{Key: w.key, RelayKey: w.relayKey, Relays: []transport.Link{{Address: relayAddress}}, AllInterfaces: true}
	wiring.Of(&config).Machine = w.listener
	return config
}

// dialling is the Config of a dialler with these links, or else with all its interfaces.
func (w *world) dialling(links ...transport.Link) transport.Config {
	config := transport.Config{Key: w.key, Links: links, State: w.t.TempDir()}
	if links == nil {
		config.Links, config.AllInterfaces = make([]transport.Link, 1), true
	}
	for i := range config.Links {
		config.Links[i].Address, config.Links[i].Relay = relayAddress, true
	}
	wiring.Of(&config).Machine = w.dialler
	return config
}

// An end is a running call of Send or Receive.
type end struct {
	cancel   context.CancelFunc
	returned chan struct{}
	err      error
	took     time.Duration

	mu       sync.Mutex
	status   transport.Status
	warnings []string
}

func (w *world) start(config transport.Config, run func(context.Context, transport.Config) (transport.Status, error)) *end {
	ctx, cancel := context.WithCancel(context.Background())
	e, began := &end{cancel: cancel, returned: make(chan struct{})}, time.Now()
	config.OnEvent = func(event transport.Event) {
		e.mu.Lock()
		defer e.mu.Unlock()
		if event.Kind == transport.EventWarning {
			e.warnings = append(e.warnings, event.Err.Error())
		} else if event.Status.Links != nil {
			e.status = event.Status
		}
	}
	if *logs {
		config.Logger = slog.New(slog.NewTextHandler(w.t.Output(), nil)).With("end", len(w.ends))
	}
	w.ends = append(w.ends, e)
	go func() {
		defer close(e.returned)
		_, e.err = run(ctx, config)
		e.took = time.Since(began)
	}()
	return e
}

func (e *end) stop() {
	e.cancel()
	<-e.returned
}

func (e *end) wait() error {
	<-e.returned
	return e.err
}

func (e *end) last() transport.Status {
	e.mu.Lock()
	defer e.mu.Unlock()
	return e.status
}

func (e *end) warned(words string) bool {
	e.mu.Lock()
	defer e.mu.Unlock()
	return slices.ContainsFunc(e.warnings, func(warning string) bool { return strings.Contains(warning, words) })
}

// rate sleeps, and returns how many links' worth of data was verified meanwhile.
func (e *end) rate(during time.Duration) float64 {
	before := e.last().Bytes
	time.Sleep(during)
	return float64(e.last().Bytes-before) / during.Seconds() / linkRate
}

// A receiver is an end with its folder.
type receiver struct {
	*end
	folder string
}

func (w *world) receive(config transport.Config) receiver {
	folder := w.t.TempDir()
	return receiver{w.start(config, func(ctx context.Context, config transport.Config) (transport.Status, error) {
		return transport.Receive(ctx, config, transport.Destination{Path: folder})
	}), folder}
}

// send sends a file of random bytes, in blocks so small that progress is smooth.
func (w *world) send(config transport.Config, size int) *end {
	path := filepath.Join(w.t.TempDir(), "file")
	noError(w.t, os.WriteFile(path, harness.Noise("file", size), 0o600))
	return w.start(config, func(ctx context.Context, config transport.Config) (transport.Status, error) {
		return transport.Send(ctx, config, transport.Source{Paths: []string{path}, BlockSymbols: 16})
	})
}

// begin starts a transfer from the dialler, once the listener has had time to register.
func (w *world) begin(size int, links ...transport.Link) (*end, receiver) {
	r := w.receive(w.listening())
	time.Sleep(3 * time.Second)
	return w.send(w.dialling(links...), size), r
}

// arrives waits for the sender, and compares the copy, which may be in a subfolder.
func (w *world) arrives(sender *end, r receiver, subfolder ...string) {
	w.t.Helper()
	noError(w.t, sender.wait())
	got, err := os.ReadFile(filepath.Join(r.folder, filepath.Join(subfolder...), "file"))
	if noError(w.t, err); !bytes.Equal(got, harness.Noise("file", int(sender.last().Total))) {
		w.t.Error("the copy differs")
	}
}

func noError(t *testing.T, err error) {
	t.Helper()
	if err != nil {
		t.Fatal(err)
	}
}
