package transport_test

import (
	"context"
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

// mockBadGreetings spoils a sender's greeting, by the text of the refusal.
var mockBadGreetings = map[string]func(h *framing.Hello){
	"symbols in a block is 4097": func(h *framing.Hello) { h.K = framing.MaxK + 1 },
	"symbols in a block is 0":    func(h *framing.Hello) { h.K = 0 },
	"symbol size is 65537":       func(h *framing.Hello) { h.SymbolSize = framing.MaxSymbolSize + 1 },
	"symbol size is 4097":        func(h *framing.Hello) { h.K, h.SymbolSize, h.Window = framing.MaxK, 4097, framing.MaxWindow },
	"window is 67108865":         func(h *framing.Hello) { h.Window = framing.MaxWindow + 1 },
	"window is 1,":               func(h *framing.Hello) { h.Window = 1 },
	"number of links is 65":      func(h *framing.Hello) { h.Links = framing.MaxLinks + 1 },
	"index is 1":                 func(h *framing.Hello) { h.Link = 1 },
	"number of lanes is 129":     func(h *framing.Hello) { h.MaxLanes = framing.MaxLanes + 1 },
	"name is 256":                func(h *framing.Hello) { h.Name = strings.Repeat("n", framing.MaxName+1) },
}

// refused checks that a new lane which begins with frame is closed in this way.
func (m *mockPeer) refused(frame framing.Frame, kind fault.Kind, text string) {
	m.t.Helper()
	l := m.dial()
	m.must(l.Write(framing.Append(nil, frame)))
	if result, _ := mockResult(l); fault.Kind(result.Code) != kind || !strings.Contains(result.Message, text) {
		m.t.Errorf("got %+v, want code %d and %q", result, kind, text)
	}
}

// finishEmpty shows that the real receiver still works.
func (m *mockPeer) finishEmpty() {
	m.t.Helper()
	m.offer(0)
	m.send(mockEnd(0))
	m.Close(lane.Ended(*mockAwait[*framing.Result](m)))
	m.must(<-m.outcome)
}

func TestMockDiallerWithABadGreetingLosesOnlyThatLane(t *testing.T) {
	mockFrugal(t)
	m := mockSender(t, 0, transport.Destination{Path: t.TempDir()})
	for text, spoil := range mockBadGreetings {
		hello := mockHello(true)
		spoil(hello)
		m.refused(hello, fault.Protocol, text)
	}
	m.refused(&framing.Pulse{Lanes: 1}, fault.Protocol, "without a greeting")
	m.refused(mockHello(false), fault.Refused, "both to receive")
	moreLinks := mockHello(true)
	moreLinks.Links, moreLinks.Link = 2, 1
	m.refused(moreLinks, fault.Protocol, "number of links changed")
	m.finishEmpty()
}

func TestMockDiallerChangesTheShapeOfBlocks(t *testing.T) {
	m := mockSender(t, 0, transport.Destination{Path: mockFolder(t)})
	hello := mockHello(true)
	hello.Window++
	m.must(m.dial().Write(framing.Append(nil, hello)))
	m.expect(fault.Protocol, "shape of blocks changed")
}

func TestMockDiallerOpensTooManyLanes(t *testing.T) {
	m := mockSender(t, 0, transport.Destination{Path: t.TempDir()})
	for range 2*framing.MaxLanes - 1 {
		_, err := m.greet(m.dial(), mockHello(true))
		m.must(err)
	}
	_, err := m.greet(m.dial(), mockHello(true))
	if reason, _ := lane.CloseReasonOf(err); reason != lane.Retired {
		t.Errorf("a lane past the limit got %v", err)
	}
	m.finishEmpty()
}

func TestMockDiallerUsesGenerations(t *testing.T) {
	m := mockSender(t, 0, transport.Destination{Path: t.TempDir()})
	first, hello := m.Lane, mockHello(true)
	m.Lane, hello.Generation = m.dial(), 2
	_, err := m.greet(m.Lane, hello)
	m.must(err)
	_, replaced := first.Next()
	_, late := m.greet(m.dial(), mockHello(true))
	hello.Listener[0] = 1
	_, astray := m.greet(m.dial(), hello)
	for err, want := range map[*error]lane.CloseReason{&replaced: lane.Retired, &late: lane.Retired, &astray: lane.Unknown} {
		if reason, _ := lane.CloseReasonOf(*err); reason != want {
			t.Errorf("got %v, want %v", *err, want)
		}
	}
	m.finishEmpty()
}

// A mockHost answers every lane of a real dialler in the same way.
type mockHost func(l lane.Lane, hello *framing.Hello)

// mockListen has a real end dial the host.
func mockListen(t *testing.T, timeout time.Duration, call mockCall, host mockHost) *mockPeer {
	return mockRun(t, transport.Config{Timeout: timeout}, func(ctx context.Context, config transport.Config) (transport.Status, error) {
		key, err := identity.ParseKey(config.Key.String())
		if err != nil {
			return transport.Status{}, err
		}
		tlsConfig, err := identity.ServerTLS(key, framing.ALPN, 0)
		if err != nil {
			return transport.Status{}, err
		}
		listener, err := quic.Listen(ctx, socket.System{}, "127.0.0.1:0", tlsConfig, false)
		if err != nil {
			return transport.Status{}, err
		}
		defer listener.Close()
		listener.Start(host, func(error) {})
		config.Links = []transport.Link{{Address: listener.Address(), MaxLanes: 1}}
		return call(ctx, config)
	})
}

func TestMockListenerGreetsBadly(t *testing.T) {
	test := func(text string, spoil func(*framing.Hello)) {
		t.Run(text, func(t *testing.T) {
			mockFrugal(t)
			receive := mockReceive(transport.Destination{Path: mockFolder(t)})
			mockListen(t, 0, receive, func(l lane.Lane, greeting *framing.Hello) {
				hello := mockHello(true)
				hello.Transfer = greeting.Transfer
				spoil(hello)
				_ = l.Write(framing.Append(nil, hello)) // the read shows a failure
				if result, ok := mockResult(l); ok {
					l.Close(lane.Ended(result))
				}
			}).expectError(fault.Protocol, text)
		})
	}
	for text, spoil := range mockBadGreetings {
		test(text, spoil)
	}
	test("does not answer", func(h *framing.Hello) { h.Sending = false })
	test("does not answer", func(h *framing.Hello) { h.Transfer[0]++ })
}

func TestMockListenerNeverGreets(t *testing.T) {
	for name, host := range map[string]mockHost{
		"says nothing":       func(lane.Lane, *framing.Hello) {},
		"retires every lane": func(l lane.Lane, _ *framing.Hello) { l.Close(lane.Retired) },
		"knows no transfer":  func(l lane.Lane, _ *framing.Hello) { l.Close(lane.Unknown) },
	} {
		t.Run(name, func(t *testing.T) {
			t.Parallel()
			// The timeout leaves time to start over, which must not renew it.
			m := mockListen(t, 1500*time.Millisecond, mockSend(mockFile(t, mockContent)), host)
			m.expectError(fault.Timeout, "nothing answered")
		})
	}
}
