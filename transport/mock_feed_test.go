package transport_test

import (
	"io"
	"net"
	"testing"
	"time"

	"github.com/udmtransfer/udm/framing"
	"github.com/udmtransfer/udm/internal/feed"
	"github.com/udmtransfer/udm/internal/lane"
	"github.com/udmtransfer/udm/internal/support/fault"
	"github.com/udmtransfer/udm/transport"
)

// A mockFeed is a mock sender whose live feed a real Receive has accepted. That Receive writes to a
// pipe with no buffer, so its output is blocked until the test reads.
type mockFeed struct {
	*mockPeer
	output   net.Conn
	packer   feed.Packer
	sequence int64
}

func newMockFeed(t *testing.T, datagrams bool) *mockFeed {
	t.Helper()
	output, writer := net.Pipe()
	m := &mockFeed{mockPeer: mockDial(t, 0, mockReceive(transport.Destination{Writer: writer})), output: output, sequence: 1}
	m.must(output.SetDeadline(time.Now().Add(mockPatience)))
	hello := mockHello(true)
	hello.Features, hello.Latency, hello.Datagrams = framing.FeatureFeed, framing.MaxLatency, datagrams
	_, err := m.greet(m.Lane, hello)
	m.must(err)
	m.offer(-1)
	m.say(&framing.FeedPulse{Synced: true})
	return m
}

// record sends a short record in a symbol of its own.
func (m *mockFeed) record(text string) {
	m.packer.Add(0, []byte(text), nil)
	s := m.packer.Flush()
	m.say(&framing.FeedSymbol{Sequence: m.sequence, Position: s.Position, Bytes: s.Bytes})
	m.sequence++
}

func (m *mockFeed) expectOutput(want string) {
	m.t.Helper()
	got := make([]byte, len(want))
	if _, err := io.ReadFull(m.output, got); err != nil || string(got) != want {
		m.t.Fatalf("%q came out, %v; want %q", got, err, want)
	}
}

// awaitReport returns the next FeedReport. On a QUIC lane, one this short comes in a datagram.
func (m *mockFeed) awaitReport() *framing.FeedReport {
	m.t.Helper()
	datagram, err := m.Lane.(lane.Datagrams).ReceiveDatagram()
	m.must(err)
	frame, err := framing.ParseDatagram(datagram)
	m.must(err)
	return frame.(*framing.FeedReport)
}

func mockBothFeeds(t *testing.T, script func(m *mockFeed, datagrams bool)) {
	t.Run("stream", func(t *testing.T) { script(newMockFeed(t, false), false) })
	t.Run("datagrams", func(t *testing.T) { script(newMockFeed(t, true), true) })
}

// The mock must be able to succeed, or its failures would prove nothing.
func TestMockFeedSucceeds(t *testing.T) {
	mockBothFeeds(t, func(m *mockFeed, datagrams bool) {
		m.record("abc")
		m.expectOutput("abc")
		for written := int64(0); written < 1; m.sequence++ {
			m.say(&framing.FeedPulse{Sequence: m.sequence, Synced: true})
			written = m.awaitReport().Written
		}
		if datagrams {
			m.send(mockEnd(0))
		} else {
			m.send(mockEnd(3))
		}
		result, _ := mockResult(m.Lane)
		m.Close(lane.Ended(result))
		m.must(<-m.outcome)
	})
}

// A blocked write is interrupted when the feed fails, and must not pass for the cause.
func TestMockFeedBreachesDuringABlockedWrite(t *testing.T) {
	for _, c := range []mockCase{
		{"the end", fault.Protocol, "beyond the end", func(m *mockPeer) { m.send(mockEnd(0)) }},
		{"a block of data", fault.Protocol, "sent a block of data", func(m *mockPeer) { m.send(mockData(0, 5)) }},
		{"a report", fault.Protocol, "out of turn", func(m *mockPeer) { m.say(&framing.FeedReport{}) }},
		{"a damaged symbol", fault.Integrity, "failed verification", func(m *mockPeer) {
			m.say(&framing.FeedSymbol{Position: 1, Bytes: make([]byte, 20)})
		}},
		{"a malformed datagram", fault.Protocol, "does not fill", func(m *mockPeer) {
			m.Lane.(lane.Datagrams).SendDatagram([]byte{11, 5})
		}},
	} {
		t.Run(c.name, func(t *testing.T) {
			mockBothFeeds(t, func(m *mockFeed, _ bool) {
				m.record("abc")
				m.expectOutput("a")
				c.script(m.mockPeer)
				m.expect(c.kind, c.text)
			})
		})
	}
}

func TestMockFeedEndsWhenItsOutputFails(t *testing.T) {
	mockBothFeeds(t, func(m *mockFeed, _ bool) {
		m.must(m.output.Close())
		m.record("abc")
		m.expect(fault.Storage, "cannot write the output")
	})
}
