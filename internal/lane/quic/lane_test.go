package quic

import (
	"crypto/tls"
	"errors"
	"net"
	"net/netip"
	"strings"
	"testing"
	"time"
	"unicode/utf8"

	"go.uber.org/goleak"

	"github.com/udmtransfer/udm/framing"
	"github.com/udmtransfer/udm/internal/lane"
	"github.com/udmtransfer/udm/internal/lane/identity"
	"github.com/udmtransfer/udm/internal/lane/socket"
	"github.com/udmtransfer/udm/internal/support/fault"
)

func TestMain(m *testing.M) { goleak.VerifyTestMain(m) }

// hangTimeout is reached only if a test hangs.
const hangTimeout = 30 * time.Second

// A site is a Listener on loopback, and what it has passed on.
type site struct {
	*Listener
	t        *testing.T
	key      identity.Key
	admitted chan lane.Lane
	warnings chan error
}

func newSite(t *testing.T) *site {
	s := &site{t: t, key: identity.NewKey(), admitted: make(chan lane.Lane, 16), warnings: make(chan error, 16)}
	config, err := identity.ServerTLS(s.key, framing.ALPN, 0)
	s.must(err)
	s.Listener, err = Listen(t.Context(), socket.System{}, "127.0.0.1:0", config, false)
	s.must(err)
	s.Start(func(l lane.Lane, _ *framing.Hello) { s.admitted <- l }, func(err error) { s.warnings <- err })
	t.Cleanup(s.Close)
	return s
}

func (s *site) must(err error) {
	s.t.Helper()
	if err != nil {
		s.t.Fatal(err)
	}
}

func (s *site) dialAs(key identity.Key, alpn string) (lane.Lane, error) {
	config, err := identity.ClientTLS(key, alpn)
	s.must(err)
	d := s.newDialer(s.Address(), config)
	s.t.Cleanup(d.Close)
	return d.Dial(s.t.Context())
}

// dial returns a lane on which these bytes were written.
func (s *site) dial(first []byte) lane.Lane {
	s.t.Helper()
	l, err := s.dialAs(s.key, framing.ALPN)
	s.must(err)
	s.must(l.Write(first))
	return l
}

func (s *site) awaitPending(want int64) {
	s.t.Helper()
	for deadline := time.Now().Add(hangTimeout); s.pending.Load() != want; time.Sleep(time.Millisecond) {
		if time.Now().After(deadline) {
			s.t.Fatalf("%d connections are pending, want %d", s.pending.Load(), want)
		}
	}
}

func receive[T any](t *testing.T, c <-chan T) (v T) {
	t.Helper()
	select {
	case v = <-c:
	case <-time.After(hangTimeout):
		t.Fatal("the listener passed nothing on")
	}
	return v
}

var greeting = framing.Append(nil, &framing.Hello{Links: 1})

func TestALaneCarriesFramesAndItsCloseReason(t *testing.T) {
	s := newSite(t)
	near, far := s.dial(greeting), receive(t, s.admitted)
	s.must(far.Write(greeting))
	_, err := lane.ReadHello(near)
	s.must(err)
	if stats := near.Stats(); stats.Received == 0 || stats.WireIn <= stats.Received || stats.Min == 0 {
		t.Errorf("%+v", stats)
	}
	far.Close(lane.Ended(framing.Result{Code: 5, Message: "x" + strings.Repeat("季", 1000)}))
	_, err = near.Next()
	reason, _ := lane.CloseReasonOf(err)
	if r, final := reason.Result(); !final || r.Code != 5 || len(r.Message) < 800 || !utf8.ValidString(r.Message) {
		t.Errorf("got %v", err)
	}
	if _, remote := lane.CloseReasonOf(far.Discard()); remote {
		t.Error("an end took its own close reason for the other's")
	}
	s.awaitPending(0)
}

func TestDiscardFindsTheCloseReasonBehindAnyBytes(t *testing.T) {
	for _, ends := range []bool{false, true} {
		s := newSite(t)
		near, far := s.dial(greeting), receive(t, s.admitted)
		go func() {
			// More than flow control lets through unread. The close reason shows a failure.
			if near.Write(make([]byte, 5<<20)) == nil && (!ends || near.EndWrite() == nil) {
				near.Close(lane.Unknown)
			}
		}()
		if reason, _ := lane.CloseReasonOf(far.Discard()); reason != lane.Unknown {
			t.Errorf("got %+v", reason)
		}
	}
}

func TestOnlyResultCodesAreFinal(t *testing.T) {
	for code, want := range map[uint64]bool{0: false, 1: false, 2: false, 0xff: false, 0x100: true, 0x1ff: true, 0x200: false, 0x10100: false} {
		if _, final := (lane.CloseReason{Code: code}).Result(); final != want {
			t.Errorf("code %#x: final is %v", code, final)
		}
	}
}

func TestStrangersAreTurnedAwayAndLeaveNothingPending(t *testing.T) {
	s := newSite(t)
	if _, err := s.dialAs(identity.NewKey(), framing.ALPN); !errors.Is(err, fault.Key) || !errors.Is(receive(t, s.warnings), fault.Key) {
		t.Errorf("another key: %v", err)
	}
	if _, err := s.dialAs(s.key, "udm/2"); !errors.Is(err, fault.Refused) {
		t.Errorf("another version: %v", err)
	}
	for _, first := range [][]byte{framing.Append(nil, &framing.Result{}), framing.Append(nil, &framing.Hello{})} {
		reason, _ := lane.CloseReasonOf(s.dial(first).Discard())
		if r, _ := reason.Result(); r.Code != uint8(fault.Protocol) || !errors.Is(receive(t, s.warnings), fault.Protocol) {
			t.Errorf("%x: %+v", first, reason)
		}
	}
	if s.awaitPending(0); len(s.admitted) > 0 {
		t.Error("a stranger was admitted")
	}
}

// The dialler's own check of the listener must not be what keeps it out.
func TestADiallerWithAnotherKeyThatChecksNothingIsNotAdmitted(t *testing.T) {
	s := newSite(t)
	config, err := identity.ClientTLS(identity.NewKey(), framing.ALPN)
	s.must(err)
	config.VerifyConnection = nil
	d := s.newDialer(s.Address(), config)
	defer d.Close()
	if l, err := d.Dial(t.Context()); err == nil {
		_ = l.Write(greeting) // may already meet the refusal
	}
	if err := receive(t, s.warnings); !errors.Is(err, fault.Key) || len(s.admitted) > 0 {
		t.Errorf("got %v and %d lanes", err, len(s.admitted))
	}
}

func TestPendingConnectionsAreBounded(t *testing.T) {
	s := newSite(t)
	// Standing in for the rest, this also makes callers prove their address.
	s.pending.Add(lane.MaxPending - 2)
	mute, other := s.dial(nil), s.dial(nil)
	if _, err := s.dialAs(s.key, framing.ALPN); err == nil || errors.Is(err, fault.Refused) || errors.Is(err, fault.Key) {
		t.Fatalf("past the bound: %v, want an error worth another try", err)
	}
	mute.Close(lane.Retired)
	s.must(other.Write(greeting))
	receive(t, s.admitted)
	s.awaitPending(lane.MaxPending - 2)
	s.dial(greeting)
	receive(t, s.admitted)
}

func TestConnectionsThatNeverGreetAreClosed(t *testing.T) {
	t.Parallel()
	s := newSite(t)
	mute := []lane.Lane{s.dial(nil), s.dial(greeting[:5]), s.dial([]byte{99, 0})}
	near, far := s.dial(greeting), receive(t, s.admitted)
	for i, l := range mute {
		if reason, _ := lane.CloseReasonOf(l.Discard()); reason != lane.Retired {
			t.Errorf("lane %d got %+v", i, reason)
		}
	}
	s.awaitPending(0)
	s.must(near.Write(greeting))
	if _, err := lane.ReadHello(far); err != nil {
		t.Errorf("the lane that greeted: %v", err)
	}
}

func TestASilentAddressGivesNoAnswer(t *testing.T) {
	t.Parallel()
	s := &site{t: t}
	silent, err := net.ListenPacket("udp4", "127.0.0.1:0")
	s.must(err)
	defer func() { s.must(silent.Close()) }()
	config, err := identity.ClientTLS(identity.NewKey(), framing.ALPN)
	s.must(err)
	d := s.newDialer(silent.LocalAddr().String(), config)
	defer d.Close()
	if _, err := d.Dial(t.Context()); !errors.Is(err, lane.ErrNoAnswer) {
		t.Errorf("got %v", err)
	}
}

func (s *site) newDialer(address string, config *tls.Config) *Dialer {
	d, err := NewDialer(s.t.Context(), socket.System{}, DialConfig{Destination: socket.Destination{Remote: netip.MustParseAddrPort(address)}, TLS: config, OnSmallBuffer: func() {}})
	s.must(err)
	return d
}

func TestAnAddressInUse(t *testing.T) {
	s := newSite(t)
	if _, err := Listen(t.Context(), socket.System{}, s.Address(), nil, false); err == nil || !strings.Contains(err.Error(), "already in use") {
		t.Errorf("got %v", err)
	}
}
