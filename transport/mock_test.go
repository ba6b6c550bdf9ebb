package transport_test

import (
	"context"
	"errors"
	"net/netip"
	"runtime"
	"strings"
	"testing"
	"time"

	"github.com/udmtransfer/udm/framing"
	"github.com/udmtransfer/udm/internal/lane"
	"github.com/udmtransfer/udm/internal/lane/identity"
	"github.com/udmtransfer/udm/internal/lane/quic"
	"github.com/udmtransfer/udm/internal/lane/socket"
	"github.com/udmtransfer/udm/internal/support/fault"
	"github.com/udmtransfer/udm/transport"
)

const (
	mockK, mockSymbolSize = 8, 256
	mockCapacity          = mockK * mockSymbolSize
	mockWindow            = 4 * mockK * (mockSymbolSize + framing.SymbolSlack)

	// mockPatience is only ever used up by a hang.
	mockPatience = 30 * time.Second
	// mockShortTimeout is for the tests that end in silence.
	mockShortTimeout = 400 * time.Millisecond
)

// A mockCall is the real Send or Receive, but for its Config.
type mockCall func(context.Context, transport.Config) (transport.Status, error)

// A mockPeer holds the key, and says whatever a test wants to a real end.
type mockPeer struct {
	lane.Lane // the first one
	t         *testing.T
	ctx       context.Context
	key       identity.Key
	outcome   chan error
	dialer    *quic.Dialer
	next      int64 // the next block number
}

// mockRun starts a real end with a new key.
func mockRun(t *testing.T, config transport.Config, call mockCall) *mockPeer {
	t.Helper()
	m := &mockPeer{t: t, key: identity.NewKey(), outcome: make(chan error, 1)}
	var err error
	config.Key, err = transport.ParseKey(m.key.String())
	m.must(err)
	ctx, cancel := context.WithTimeout(context.Background(), mockPatience)
	m.ctx = ctx
	go func() {
		defer close(m.outcome)
		_, err := call(ctx, config)
		m.outcome <- err
	}()
	t.Cleanup(func() {
		cancel()
		for range m.outcome {
		}
	})
	return m
}

// mockDial starts a real listener and opens a lane to it, without a greeting.
func mockDial(t *testing.T, timeout time.Duration, call mockCall) *mockPeer {
	t.Helper()
	addresses := make(chan string, 1)
	m := mockRun(t, transport.Config{Listen: []string{"127.0.0.1:0"}, Timeout: timeout, OnEvent: func(e transport.Event) {
		if e.Kind == transport.EventListening {
			addresses <- e.Addresses[0]
		}
	}}, call)
	tlsConfig, err := identity.ClientTLS(m.key, framing.ALPN)
	m.must(err)
	select {
	case address := <-addresses:
		m.dialer, err = quic.NewDialer(t.Context(), socket.System{}, quic.DialConfig{Destination: socket.Destination{Remote: netip.MustParseAddrPort(address)}, TLS: tlsConfig, OnSmallBuffer: func() {}})
		m.must(err)
	case err := <-m.outcome:
		t.Fatalf("the real end did not listen: %v", err)
	}
	t.Cleanup(m.dialer.Close)
	m.Lane = m.dial()
	return m
}

func mockHello(sending bool) *framing.Hello {
	return &framing.Hello{
		Transfer: [16]byte{1}, Sending: sending, Links: 1, Generation: 1,
		K: mockK, SymbolSize: mockSymbolSize, Window: mockWindow,
	}
}

func (m *mockPeer) must(err error) {
	m.t.Helper()
	if err != nil {
		m.t.Fatal(err)
	}
}

func (m *mockPeer) dial() lane.Lane {
	m.t.Helper()
	l, err := m.dialer.Dial(m.ctx)
	m.must(err)
	return l
}

// greet returns the answer to a greeting.
func (m *mockPeer) greet(l lane.Lane, hello *framing.Hello) (*framing.Hello, error) {
	m.must(l.Write(framing.Append(nil, hello)))
	return lane.ReadHello(l)
}

// raw ignores errors: the real end may have hung up, which a later read shows.
func (m *mockPeer) raw(b []byte) { _ = m.Write(b) }

func (m *mockPeer) say(frames ...framing.Frame) {
	for _, frame := range frames {
		m.raw(framing.Append(nil, frame))
	}
}

// mockAwait returns the next frame of one type.
func mockAwait[F framing.Frame](m *mockPeer) F {
	m.t.Helper()
	for {
		frame, err := m.Next()
		m.must(err)
		if wanted, ok := frame.(F); ok {
			return wanted
		}
	}
}

// mockResult reads a lane up to the outcome, in either of its forms.
func mockResult(l lane.Lane) (framing.Result, bool) {
	for {
		frame, err := l.Next()
		if err != nil {
			farewell, _ := lane.CloseReasonOf(err)
			return farewell.Result()
		}
		if result, ok := frame.(*framing.Result); ok {
			return *result, true
		}
	}
}

// expect checks that the real end fails in this way, and tells the mock so.
func (m *mockPeer) expect(kind fault.Kind, text string) {
	m.t.Helper()
	result, ok := mockResult(m.Lane)
	if !ok || fault.Kind(result.Code) != kind {
		m.t.Errorf("the mock was told %+v (%v), want code %d", result, ok, kind)
	}
	m.Close(lane.Ended(result))
	m.expectError(kind, text)
}

func (m *mockPeer) expectError(kind fault.Kind, text string) {
	m.t.Helper()
	if err := <-m.outcome; !errors.Is(err, kind) || !strings.Contains(err.Error(), text) {
		m.t.Errorf("got %v (kind %d), want kind %d and %q", err, fault.KindOf(err), kind, text)
	}
}

// mockFrugal fails the test if the process allocates much before it ends. Such
// a test cannot be parallel.
func mockFrugal(t *testing.T) {
	const limit = 12 << 20
	var before, after runtime.MemStats
	runtime.ReadMemStats(&before)
	t.Cleanup(func() {
		runtime.ReadMemStats(&after)
		if spent := after.TotalAlloc - before.TotalAlloc; spent > limit {
			t.Errorf("%d bytes were allocated", spent)
		}
	})
}
