package stream

import (
	"context"
	"crypto/tls"
	"errors"
	"io"
	"net"
	"net/netip"
	"os"
	"runtime"
	"strings"
	"testing"
	"time"

	"go.uber.org/goleak"

	"github.com/udmtransfer/udm/framing"
	"github.com/udmtransfer/udm/internal/lane"
	"github.com/udmtransfer/udm/internal/lane/identity"
	"github.com/udmtransfer/udm/internal/lane/socket"
	"github.com/udmtransfer/udm/internal/support/fault"
)

func TestMain(m *testing.M) { goleak.VerifyTestMain(m) }

func must(t *testing.T, err error) {
	t.Helper()
	if err != nil {
		t.Fatal(err)
	}
}

// A rig is a listener on loopback, and what it has passed on.
type rig struct {
	t           *testing.T
	key         identity.Key
	address     string
	destination socket.Destination // without its Remote
	admitted    chan lane.Lane
	warnings    chan error
}

func newRig(t *testing.T) *rig {
	r := &rig{t: t, key: identity.NewKey(), admitted: make(chan lane.Lane, 1), warnings: make(chan error, 1)}
	config, err := identity.ServerTLS(r.key, framing.ALPN, 0)
	must(t, err)
	l, err := Listen(t.Context(), socket.System{}, "127.0.0.1:0", config)
	must(t, err)
	l.Start(func(conn lane.Lane, _ *framing.Hello) { r.admitted <- conn }, func(err error) { r.warnings <- err })
	t.Cleanup(l.Close)
	r.address = l.listener.Addr().String()
	return r
}

func (r *rig) dial(key identity.Key) (lane.Lane, error) {
	config, err := identity.ClientTLS(key, framing.ALPN)
	must(r.t, err)
	r.destination.Remote = netip.MustParseAddrPort(r.address)
	return Dial(r.t.Context(), socket.System{}, r.destination, config, func() error { return nil })
}

func (r *rig) pair() (dialled, accepted lane.Lane) {
	dialled, err := r.dial(r.key)
	must(r.t, err)
	must(r.t, dialled.Write(framing.Append(nil, &framing.Hello{Links: 1})))
	accepted = <-r.admitted
	r.t.Cleanup(func() {
		dialled.Close(lane.Retired)
		accepted.Close(lane.Retired)
	})
	return dialled, accepted
}

func symbols(count int) []byte {
	return append(framing.Append(nil, &framing.Symbols{K: count, Size: 1000, Count: count}), make([]byte, 1000*count)...)
}

// discard reads a lane until it ends, so that its receipts are answered.
func discard(l lane.Lane) <-chan error {
	ended := make(chan error, 1)
	go func() { ended <- l.Discard() }()
	return ended
}

func TestACloseReasonArrivesBehindTheData(t *testing.T) {
	dialled, accepted := newRig(t).pair()
	discard(dialled)
	ended := discard(accepted)
	const writes = 200
	for range writes {
		must(t, dialled.Write(symbols(60)))
	}
	stats, want := dialled.Stats(), lane.Ended(framing.Result{Code: 5, Message: "full"})
	go dialled.Close(want)
	if got, _ := lane.CloseReasonOf(<-ended); got != want {
		t.Errorf("got %+v", got)
	}
	if stats.Min <= 0 || stats.Sent < writes*60_000 || stats.WireOut < stats.Sent/2 || accepted.Stats().Received < stats.Sent {
		t.Errorf("one end has %+v, and the other %+v", stats, accepted.Stats())
	}
}

// Close reads on while the lane's reader may still be using the last frame that it got.
func TestCloseLeavesTheReadersFrameAlone(t *testing.T) {
	dialled, accepted := newRig(t).pair()
	discard(dialled)
	must(t, dialled.Write(append(symbols(1), symbols(2)...)))
	frame, err := accepted.Next()
	must(t, err)
	accepted.Close(lane.Retired)
	if run := frame.(*framing.Symbols); run.Count != 1 {
		t.Errorf("the frame has become %+v", run)
	}
}

func TestLittleIsTakenThatTheOtherEndHasNotRead(t *testing.T) {
	dialled, _ := newRig(t).pair()
	discard(dialled)
	time.AfterFunc(100*time.Millisecond, func() { dialled.Close(lane.Retired) })
	taken := 0
	for dialled.Write(symbols(1)) == nil {
		taken += 1000
	}
	if taken > minWindow {
		t.Errorf("%d bytes were taken", taken)
	}
}

func TestACutAtAnyByteIsNoProtocolError(t *testing.T) {
	r, frame := newRig(t), symbols(1)
	for _, length := range []int{0, 1, 4, 500} {
		dialled, accepted := r.pair()
		c := dialled.(*connection)
		_, err := c.tls.Write(frame[:length])
		must(t, errors.Join(err, c.wire.Conn.(*net.TCPConn).CloseWrite()))
		if _, err = accepted.Next(); err == nil {
			err = accepted.ReadSymbol(make([]byte, 1000))
		}
		if !errors.Is(err, errCut) {
			t.Errorf("a cut after %d bytes gave %v", length, err)
		}
		accepted.Close(lane.Retired)
	}
}

func TestOnlyUdmWithAnotherKeyIsAMismatch(t *testing.T) {
	r := newRig(t)
	if _, err := r.dial(identity.NewKey()); !errors.Is(err, fault.Key) || !errors.Is(<-r.warnings, fault.Key) {
		t.Errorf("another key gave %v", err)
	}
	config, err := identity.ServerTLS(identity.NewKey(), "", 0)
	must(t, err)
	config.NextProtos = nil
	for name, serve := range map[string]func(net.Conn){
		"web":   func(c net.Conn) { _ = tls.Server(c, config).HandshakeContext(context.Background()) },
		"plain": func(c net.Conn) { _, _ = io.WriteString(c, "SSH-2.0-OpenSSH\r\n") },
	} {
		other, err := net.Listen("tcp", "127.0.0.1:0")
		must(t, err)
		go func() {
			if c, err := other.Accept(); err == nil {
				serve(c)
				_ = c.Close()
			}
		}()
		r.address = other.Addr().String()
		if _, err := r.dial(r.key); errors.Is(err, fault.Key) || !errors.Is(err, lane.ErrNoAnswer) {
			t.Errorf("a %s server gave %v", name, err)
		}
		must(t, other.Close())
	}
}

func TestSilentStrangersAreBoundedAndKeepNobodyOut(t *testing.T) {
	r := newRig(t)
	var silent []net.Conn
	for range lane.MaxPending + 1 {
		c, err := net.Dial("tcp", r.address)
		if err != nil {
			t.Skipf("there are too few descriptors here: %v", err)
		}
		defer func() { _ = c.Close() }()
		silent = append(silent, c)
	}
	dropped := make(chan error, len(silent))
	for _, c := range silent {
		go func() {
			_ = c.SetReadDeadline(time.Now().Add(handshakeTimeout / 2))
			_, err := c.Read(make([]byte, 1))
			dropped <- err
		}()
	}
	if err := <-dropped; err != io.EOF {
		t.Errorf("none was dropped: %v", err)
	}
	r.pair()
}

func TestAStrangerCannotMakeTheHandshakeLong(t *testing.T) {
	c, err := net.Dial("tcp", newRig(t).address)
	must(t, err)
	defer func() { _ = c.Close() }()
	// Three full records begin a greeting of 65,000 bytes, for whose rest TLS would wait.
	record := "\x16\x03\x01\x40\x00\x01\x00\xfd\xe8" + strings.Repeat("x", 16<<10-4)
	_, _ = io.WriteString(c, strings.Repeat(record, 3))
	must(t, c.SetReadDeadline(time.Now().Add(handshakeTimeout/2)))
	if _, err := io.Copy(io.Discard, c); errors.Is(err, os.ErrDeadlineExceeded) {
		t.Error("the listener went on waiting")
	}
}

func TestABadGreetingIsAnswered(t *testing.T) {
	r := newRig(t)
	dialled, err := r.dial(r.key)
	must(t, err)
	must(t, dialled.Write(framing.Append(nil, &framing.Result{})))
	why, _ := lane.CloseReasonOf(dialled.Discard())
	dialled.Close(lane.Retired)
	if result, _ := why.Result(); result.Code != uint8(fault.Protocol) || !errors.Is(<-r.warnings, fault.Protocol) {
		t.Errorf("it was answered with %+v", why)
	}
}

func TestADialUsesItsSourceAddressAndInterface(t *testing.T) {
	if runtime.GOOS != "linux" {
		t.Skip("needs a second loopback address")
	}
	r := newRig(t)
	r.destination.Bind = netip.MustParseAddr("127.0.0.2")
	if _, accepted := r.pair(); !strings.HasPrefix(accepted.Handshake().Peer, "127.0.0.2:") {
		t.Errorf("it came from %s", accepted.Handshake().Peer)
	}
	r.destination.Device = "no-such-if0"
	if _, err := r.dial(r.key); err == nil || fault.RemedyOf(err) == "" {
		t.Errorf("a missing interface gave %v", err)
	}
}
