package transport_test

import (
	"bytes"
	"context"
	"fmt"
	"io"
	"math/rand/v2"
	"os"
	"path/filepath"
	"strings"
	"testing"
	"testing/iotest"
	"time"

	"github.com/udmtransfer/udm/codec"
	"github.com/udmtransfer/udm/framing"
	"github.com/udmtransfer/udm/internal/answer"
	"github.com/udmtransfer/udm/internal/block"
	"github.com/udmtransfer/udm/internal/delta"
	"github.com/udmtransfer/udm/internal/lane"
	"github.com/udmtransfer/udm/internal/receive/assembler"
	"github.com/udmtransfer/udm/internal/support/extent"
	"github.com/udmtransfer/udm/internal/support/fault"
	"github.com/udmtransfer/udm/transport"
)

func mockSend(from transport.Source) mockCall {
	from.Compression = transport.CompressOff
	return func(ctx context.Context, config transport.Config) (transport.Status, error) {
		return transport.Send(ctx, config, from)
	}
}

func mockFile(t *testing.T, content []byte) transport.Source {
	path := filepath.Join(t.TempDir(), "f")
	if err := os.WriteFile(path, content, 0o644); err != nil {
		t.Fatal(err)
	}
	return transport.Source{Paths: []string{path}, BlockSymbols: mockK, SymbolSize: mockSymbolSize}
}

// mockReceiver has greeted a real Send, and returns its answer too.
func mockReceiver(t *testing.T, timeout time.Duration, from transport.Source) (*mockPeer, *framing.Hello) {
	t.Helper()
	m := mockDial(t, timeout, mockSend(from))
	answer, err := m.greet(m.Lane, mockHello(false))
	m.must(err)
	return m, answer
}

// collect reads blocks up to the End, reporting truthfully, and returns the data.
func (m *mockPeer) collect(h *framing.Hello, size int) []byte {
	g := block.Geometry{K: h.K, SymbolSize: h.SymbolSize, Window: h.Window}
	window, data := assembler.New(g), make([]byte, size)
	for {
		run := mockAwait[*framing.Symbols](m)
		for index := run.Index; index < run.Index+run.Count; index++ {
			symbol, err := window.Buffer(run.Size)
			m.must(err)
			m.must(m.ReadSymbol(symbol))
			whole, err := window.Add(0, run, index, symbol)
			if m.must(err); whole == nil {
				continue
			}
			payload, err := whole.Decode(new(codec.Decoder))
			m.must(err)
			b, err := block.NewOpener(g).Open(payload)
			if m.must(err); b.Kind == block.End {
				return data
			} else if b.Kind == block.Data {
				copy(data[b.Extent.Start:], b.Content)
			}
			window.Finish(whole.Number)
		}
		m.say(window.Report())
	}
}

var mockContent = []byte(strings.Repeat("0123456789", 1000))

// The mock must be able to succeed, or its failures would prove nothing.
func TestMockReceiverSucceedsDespiteWildReports(t *testing.T) {
	m, answer := mockReceiver(t, 0, mockFile(t, mockContent))
	m.say(&framing.Plan{Parts: 2, Part: 1}, &framing.Plan{Parts: 2, Part: 1}, &framing.Plan{Parts: 2}, &framing.Report{
		Received: make([]int64, framing.MaxLinks),
		Finished: []framing.Range{{Start: 1000, End: 1 << 62}},
		Prefixes: []framing.Prefix{{Channel: 256, Length: 1}, {Block: 1, Length: framing.MaxK}, {Block: 1 << 62, Length: 1}},
	}, &framing.Report{Clock: 1 << 52, Received: []int64{1 << 62}})
	if !bytes.Equal(m.collect(answer, len(mockContent)), mockContent) {
		t.Error("other bytes arrived than were sent")
	}
	m.say(&framing.Result{})
	m.must(<-m.outcome)
}

func TestMockReceiverBreaksTheProtocol(t *testing.T) {
	say := func(frames ...framing.Frame) func(*mockPeer) { return func(m *mockPeer) { m.say(frames...) } }
	span := func(start, end int64) []framing.Range { return []framing.Range{{Start: start, End: end}} }
	// continued sends a plan that holds the first bytes, and then these answers.
	continued := func(messages ...answer.Message) func(*mockPeer) {
		var out answer.Outgoing[int]
		for _, m := range messages {
			out.Add(m)
		}
		frame, _ := out.Next(time.Time{}, []int{0}, func(int, int64) time.Duration { return 0 })
		return say(&framing.Plan{Parts: 1, Held: span(0, 5), Continued: true}, frame)
	}
	seek := func(start, end int64) *answer.Round {
		return &answer.Round{Round: delta.Round{Sought: extent.Set{{Start: start, End: end}}, Chunker: delta.Chunker{Size: delta.MinSize}}}
	}
	for _, c := range []mockCase{
		{"unchanged entries past the list", fault.Protocol, "not open", continued(&answer.Round{Unchanged: extent.Set{{Start: 1, End: 2}}})},
		{"bytes unchanged and held", fault.Protocol, "not open", continued(&answer.Round{Unchanged: extent.Set{{End: 1}}})},
		{"bytes sought past the end", fault.Protocol, "not open", continued(seek(5, 10001))},
		{"two rounds at once", fault.Protocol, "not asked for", continued(seek(5, 99), seek(5, 99))},
		{"a list without a query", fault.Protocol, "not asked for", continued(&answer.List{Same: true})},
		{"changes that nobody wants", fault.Protocol, "not asked for", continued(answer.Changes{1, 0, 1, 'a'})},
		{"symbols", fault.Protocol, "sent symbols", func(m *mockPeer) { m.symbols(framing.Symbols{K: 1, Size: 1, Count: 1}) }},
		{"pulse", fault.Protocol, "out of turn", say(&framing.Pulse{Lanes: 1})},
		{"second greeting", fault.Protocol, "out of turn", say(mockHello(false))},
		{"huge report", fault.Protocol, "frame length", func(m *mockPeer) { m.raw(mockNumbers(3, 1<<31)) }},
		{"ranges that never come", fault.Protocol, "number of ranges", func(m *mockPeer) { m.raw(mockNumbers(3, 8, 0, 0, 1<<40)) }},
		{"too many links", fault.Protocol, "number of links", say(&framing.Report{Received: make([]int64, framing.MaxLinks+1)})},
		{"clock past a duration", fault.Protocol, "clock", say(&framing.Report{Clock: 1 << 54})},
		{"prefix past K", fault.Protocol, "prefix", say(&framing.Report{Prefixes: []framing.Prefix{{Length: framing.MaxK + 1}}})},
		{"too many parts", fault.Protocol, "number of parts", say(&framing.Plan{Parts: framing.MaxPlanParts + 1})},
		{"parts disagree", fault.Protocol, "disagree", say(&framing.Plan{Parts: 2}, &framing.Plan{Parts: 3, Part: 2})},
		{"plan past the end", fault.Protocol, "beyond the end", say(&framing.Plan{Parts: 1, Held: span(0, 10001)})},
		{"bytes present and held", fault.Protocol, "twice", say(&framing.Plan{Parts: 1, Present: span(4, 9), Held: span(0, 5)})},
		{"bytes in two parts", fault.Protocol, "twice", say(&framing.Plan{Parts: 2, Held: span(4, 9)}, &framing.Plan{Parts: 2, Part: 1, Held: span(5, 6)})},
		{"success at once", fault.Protocol, "claimed success", say(&framing.Result{})},
		{"success backed by a false report", fault.Protocol, "claimed success", say(&framing.Report{Finished: span(0, 1<<62)}, &framing.Result{})},
		{"unknown result", fault.Other, "reports: why", say(&framing.Result{Code: 200, Message: "why"})},
		{"result that blames the user here", fault.Other, "reports: why", say(&framing.Result{Code: uint8(fault.Usage), Message: "why"})},
	} {
		t.Run(c.name, func(t *testing.T) {
			mockFrugal(t)
			m, _ := mockReceiver(t, 0, mockFile(t, mockContent))
			c.script(m)
			m.expect(c.kind, c.text)
		})
	}
}

func TestMockReceiverClaimsSuccessByClosing(t *testing.T) {
	m, _ := mockReceiver(t, 0, mockFile(t, mockContent))
	mockAwait[*framing.Symbols](m)
	m.Close(lane.Ended(framing.Result{}))
	m.expectError(fault.Protocol, "claimed success")
}

func TestMockReceiverClaimsPartOfAStream(t *testing.T) {
	m, _ := mockReceiver(t, 0, transport.Source{Reader: bytes.NewReader(mockContent)})
	m.say(&framing.Plan{Parts: 1, Held: []framing.Range{{End: 1}}})
	m.expect(fault.Protocol, "beyond the end")
}

// Ranges in falling order take minutes if each is inserted where it belongs.
func TestMockReceiverSendsAHugePlanBackwards(t *testing.T) {
	const parts, size = 400, 400 * 2 * framing.MaxPlanRanges
	m, _ := mockReceiver(t, 0, mockFile(t, make([]byte, size)))
	for part := range parts {
		plan := &framing.Plan{Parts: parts + 1, Part: part}
		for i := range framing.MaxPlanRanges {
			start := int64(2 * ((parts-1-part)*framing.MaxPlanRanges + i))
			plan.Held = append(plan.Held, framing.Range{Start: start, End: start + 1})
		}
		m.say(plan)
	}
	m.say(&framing.Plan{Parts: parts + 1, Part: parts, Present: []framing.Range{{Start: size - 2, End: size}}})
	m.expect(fault.Protocol, "twice")
	m.must(m.ctx.Err())
}

// Only io.EOF itself ends a stream. An error that wraps it means a cut.
func TestMockReceiverIsToldOfACutStream(t *testing.T) {
	for _, cut := range []error{fmt.Errorf("connection lost: %w", io.EOF), io.ErrUnexpectedEOF} {
		m, _ := mockReceiver(t, 0, transport.Source{Reader: io.MultiReader(bytes.NewReader(mockContent), iotest.ErrReader(cut))})
		m.say(&framing.Plan{Parts: 1})
		m.expect(fault.Storage, cut.Error())
	}
}

func TestMockReceiverWithAStuckDiskIsNotSentAWholeWindow(t *testing.T) {
	m, h := mockReceiver(t, mockShortTimeout, transport.Source{Reader: rand.NewChaCha8([32]byte{})})
	m.say(&framing.Plan{Parts: 1})
	window, received := assembler.New(block.Geometry{K: h.K, SymbolSize: h.SymbolSize, Window: h.Window}), int64(0)
	for ended := false; !ended; {
		frame, err := m.Next()
		if run, ok := frame.(*framing.Symbols); ok {
			for index := run.Index; index < run.Index+run.Count && err == nil; index++ {
				symbol := make([]byte, run.Size)
				if err = m.ReadSymbol(symbol); err == nil {
					_, err = window.Add(0, run, index, symbol)
				}
			}
			received += int64(run.Count * run.Size)
			m.say(window.Report())
		}
		ended = err != nil
	}
	if m.expectError(fault.Timeout, "no link made progress"); received > h.Window*3/4 {
		t.Errorf("%d bytes were sent, of a window of %d", received, h.Window)
	}
}

func TestMockReceiverFallsSilent(t *testing.T) {
	everything := &framing.Report{Finished: []framing.Range{{End: 1 << 62}}}
	for name, frames := range map[string][]framing.Frame{
		"after its greeting":         nil,
		"inside its plan":            {&framing.Plan{Parts: 2}},
		"after reporting all stored": {&framing.Plan{Parts: 1}, everything, everything},
	} {
		t.Run(name, func(t *testing.T) {
			t.Parallel()
			m, _ := mockReceiver(t, mockShortTimeout, mockFile(t, mockContent))
			m.say(frames...)
			m.expectError(fault.Timeout, "no link made progress")
		})
	}
}
