package transport_test

import (
	"bytes"
	"context"
	"io/fs"
	"os"
	"path/filepath"
	"slices"
	"strings"
	"testing"
	"testing/fstest"
	"time"

	"github.com/udmtransfer/udm/framing"
	"github.com/udmtransfer/udm/internal/block"
	"github.com/udmtransfer/udm/internal/files/manifest"
	"github.com/udmtransfer/udm/internal/lane"
	"github.com/udmtransfer/udm/internal/support/fault"
	"github.com/udmtransfer/udm/transport"
)

// A mockCase is one breach of the protocol, and the error that it must cause.
type mockCase struct {
	name   string
	kind   fault.Kind
	text   string
	script func(m *mockPeer)
}

func mockReceive(to transport.Destination) mockCall {
	return func(ctx context.Context, config transport.Config) (transport.Status, error) {
		return transport.Receive(ctx, config, to)
	}
}

// mockSender has greeted a real Receive.
func mockSender(t *testing.T, timeout time.Duration, to transport.Destination) *mockPeer {
	t.Helper()
	m := mockDial(t, timeout, mockReceive(to))
	_, err := m.greet(m.Lane, mockHello(true))
	m.must(err)
	return m
}

// mockFolder returns a folder to receive into, with a file "old" in it. After
// the test, nothing in or beside it may have changed but for hidden files in it.
func mockFolder(t *testing.T) string {
	root := t.TempDir()
	out := filepath.Join(root, "out")
	if err := os.CopyFS(out, fstest.MapFS{"old": {Data: []byte("kept")}}); err != nil {
		t.Fatal(err)
	}
	t.Cleanup(func() {
		all, _ := fs.Glob(os.DirFS(root), "*")
		inside, _ := fs.Glob(os.DirFS(out), "[^.]*")
		old, _ := os.ReadFile(filepath.Join(out, "old"))
		if !slices.Equal(slices.Concat(all, inside), []string{"out", "old"}) || string(old) != "kept" {
			t.Errorf("left %q beside %q, and %q in the old file", inside, all, old)
		}
	})
	return out
}

func mockAgainstReceive(t *testing.T, cases []mockCase) {
	for _, c := range cases {
		t.Run(c.name, func(t *testing.T) {
			mockFrugal(t)
			m := mockSender(t, 0, transport.Destination{Path: mockFolder(t)})
			c.script(m)
			m.expect(c.kind, c.text)
		})
	}
}

// The mock must be able to succeed, or its failures would prove nothing.
func TestMockSenderFromALaterVersionSucceeds(t *testing.T) {
	out := t.TempDir()
	m := mockDial(t, 0, mockReceive(transport.Destination{Path: out}))
	hello := mockHello(true)
	hello.Features = 1 << 63
	unknown := append(mockNumbers(99, 3), "new"...)
	m.raw(unknown)
	_, err := m.greet(m.Lane, hello)
	m.must(err)
	m.offer(mockCapacity + 30)
	m.raw(unknown)
	m.raw(mockNumbers(5, 6, 1, 1, 0, 0x40, 7, 7)) // a pulse with a new flag and two more fields
	zeros := mockBlock{kind: block.Data, encoding: 2, offset: mockCapacity, length: 20}
	m.send(mockData(mockCapacity+20, 10), zeros, mockData(0, mockCapacity), mockEnd(mockCapacity+30))
	m.Close(lane.Ended(*mockAwait[*framing.Result](m)))
	m.must(<-m.outcome)
	want := slices.Concat(mockData(0, mockCapacity).body, make([]byte, 20), mockData(0, 10).body)
	if got, err := os.ReadFile(filepath.Join(out, "f")); err != nil || !bytes.Equal(got, want) {
		t.Errorf("the file has %d bytes that are not the ones sent: %v", len(got), err)
	}
}

func TestMockSenderBreaksFrames(t *testing.T) {
	symbols := func(heads ...framing.Symbols) func(*mockPeer) {
		return func(m *mockPeer) {
			for _, head := range heads {
				m.symbols(head)
			}
		}
	}
	raw := func(numbers ...uint64) func(*mockPeer) { return func(m *mockPeer) { m.raw(mockNumbers(numbers...)) } }
	say := func(frame framing.Frame) func(*mockPeer) { return func(m *mockPeer) { m.say(frame) } }
	mockAgainstReceive(t, []mockCase{
		{"index past K", fault.Protocol, "symbol index", symbols(framing.Symbols{K: 4, Size: 9, Index: 4, Count: 1})},
		{"run past K", fault.Protocol, "number of symbols", symbols(framing.Symbols{K: 4, Size: 9, Index: 3, Count: 2})},
		{"channel past the field", fault.Protocol, "channel", symbols(framing.Symbols{K: 4, Size: 9, Channel: 257, Count: 1})},
		{"K not agreed", fault.Protocol, "were agreed", symbols(framing.Symbols{K: mockK + 1, Size: 9, Count: 1})},
		{"size not agreed", fault.Protocol, "were agreed", symbols(framing.Symbols{K: 1, Size: mockSymbolSize + 65, Count: 1})},
		{"shape changes", fault.Protocol, "disagree", symbols(
			framing.Symbols{K: 4, Size: 9, Count: 1}, framing.Symbols{K: 4, Size: 10, Index: 1, Count: 1})},
		{"block past the span", fault.Protocol, "outside the window", symbols(framing.Symbols{Block: framing.MaxSpan, K: 2, Size: 9, Count: 1})},
		{"blocks past the window", fault.Protocol, "block 4 lies outside", func(m *mockPeer) {
			for number := range int64(5) {
				m.symbols(framing.Symbols{Block: number, K: mockK, Size: 9, Count: 1})
			}
		}},
		{"huge symbols frame", fault.Protocol, "frame length", raw(2, 1<<40)},
		{"huge control frame", fault.Protocol, "frame length", raw(5, 1<<30)},
		{"huge unknown frame", fault.Protocol, "frame length", raw(99, 1<<63)},
		{"empty symbols frame", fault.Protocol, "cut short", raw(2, 0)},
		{"stream ends in a frame", fault.Protocol, "ends inside", func(m *mockPeer) {
			m.say(&framing.Symbols{K: 1, Size: 9, Count: 1})
			m.must(m.EndWrite())
		}},
		{"too many lanes wanted", fault.Protocol, "number of lanes", say(&framing.Pulse{Sequence: 1, Lanes: framing.MaxLanes + 1})},
		{"second greeting", fault.Protocol, "out of turn", say(mockHello(true))},
		{"report", fault.Protocol, "out of turn", say(&framing.Report{})},
		{"plan", fault.Protocol, "out of turn", say(&framing.Plan{Parts: 1})},
		{"omissions unasked", fault.Protocol, "out of turn", say(&framing.Omissions{})},
		{"success", fault.Protocol, "claimed success", say(&framing.Result{})},
	})
}

func TestMockSenderBreaksExtensions(t *testing.T) {
	leaveOut := func(entry int) *framing.Omissions {
		return &framing.Omissions{Items: []framing.Omission{{Entry: entry, Code: 5}}}
	}
	after := func(entry mockEntry, script func(*mockPeer)) func(*mockPeer) {
		return func(m *mockPeer) {
			m.send(mockManifest(entry))
			mockAwait[*framing.Plan](m)
			script(m)
		}
	}
	say := func(frame framing.Frame) func(*mockPeer) { return func(m *mockPeer) { m.say(frame) } }
	hole := func(length int) func(*mockPeer) {
		return func(m *mockPeer) { m.send(mockBlock{kind: block.Hole, encoding: 2, length: length}) }
	}
	file, stream := mockEntry{name: "f", size: 9}, mockEntry{name: "f", size: -1}
	for _, c := range []mockCase{
		{"omission before the manifest", fault.Protocol, "not in the list", say(leaveOut(0))},
		{"omission past the manifest", fault.Protocol, "not in the list", after(file, say(leaveOut(1)))},
		{"omission of a stream", fault.Protocol, "not in the list", after(stream, say(leaveOut(0)))},
		{"omission of a folder", fault.Protocol, "may not", after(mockEntry{kind: manifest.Dir, name: "d"}, say(leaveOut(0)))},
		{"omissions skipped", fault.Protocol, "fit together", say(&framing.Omissions{First: 1})},
		{"partial success", fault.Protocol, "claimed success", say(&framing.Result{Code: framing.ResultPartial | 5})},
		{"chunks that were not sought", fault.Protocol, "unknown kind", after(file, func(m *mockPeer) { m.send(mockBlock{kind: block.Chunks}) })},
		{"patch cut short", fault.Protocol, "does not hold", after(file, func(m *mockPeer) { m.send(mockBlock{kind: block.Patch}) })},
		{"answers confirmed too soon", fault.Protocol, "not sent", say(&framing.Answers{Offset: 1})},
		{"hole past the end", fault.Protocol, "beyond the end", after(file, hole(10))},
		{"hole in a stream", fault.Protocol, "in a stream", after(stream, hole(10))},
		{"hole past its limit", fault.Integrity, "impossible lengths", after(file, hole(block.MaxHole+1))},
	} {
		t.Run(c.name, func(t *testing.T) {
			m := mockDial(t, 0, mockReceive(transport.Destination{Path: mockFolder(t)}))
			hello := mockHello(true)
			hello.Features, hello.KeepGoing = framing.FeatureOmissions|framing.FeatureSavings|framing.FeatureSync, true
			_, err := m.greet(m.Lane, hello)
			m.must(err)
			c.script(m)
			m.expect(c.kind, c.text)
		})
	}
}

func TestMockSenderBreaksBlocks(t *testing.T) {
	const size = 2 * mockCapacity
	after := func(size int64, blocks ...mockBlock) func(*mockPeer) {
		return func(m *mockPeer) {
			m.offer(size)
			m.sendInTurn(blocks)
		}
	}
	overOld := func(b mockBlock) func(*mockPeer) {
		return func(m *mockPeer) {
			m.send(mockManifest(mockEntry{name: "old", size: 4}))
			mockAwait[*framing.Plan](m)
			m.send(b)
		}
	}
	kept := block.Hash([]byte("kept"))
	mockAgainstReceive(t, []mockCase{
		{"wrong symbol", fault.Integrity, "failed verification", func(m *mockPeer) {
			m.offer(mockCapacity)
			frame := m.frame(1, mockData(0, mockCapacity), 5)
			frame[len(frame)/2] ^= 1
			m.raw(append(frame, m.frame(2, mockEnd(mockCapacity), 0)...))
		}},
		{"inflates past its size", fault.Integrity, "decompress", after(size,
			mockBlock{kind: block.Data, encoding: 1, length: 100, body: mockBomb(), content: mockData(0, 100).body})},
		{"longer than a block", fault.Integrity, "impossible lengths", after(1<<32,
			mockBlock{kind: block.Data, encoding: 1, length: 62 << 20, body: mockBomb()})},
		{"unknown kind", fault.Protocol, "unknown kind", after(size, mockPlain(9, 0, nil))},
		{"hole unasked", fault.Protocol, "unknown kind", after(size, mockBlock{kind: block.Hole, encoding: 2, length: size})},
		{"data before the manifest", fault.Protocol, "before its manifest", func(m *mockPeer) { m.send(mockData(0, 1)) }},
		{"data past the end", fault.Protocol, "beyond the end", after(size, mockData(size-1, 2))},
		{"data past the end of a stream", fault.Protocol, "beyond the end", func(m *mockPeer) {
			m.offer(-1)
			m.raw(m.frame(2, mockEnd(10), 0))
			m.awaitFinished(framing.Range{Start: 2, End: 3})
			m.send(mockData(0, 11))
		}},
		{"end before the size", fault.Protocol, "not the size", after(size, mockData(0, 10), mockEnd(10))},
		{"end inside a stream", fault.Protocol, "not the size", after(-1, mockData(0, 10), mockEnd(9))},
		{"end with bytes missing", fault.Protocol, "missing", after(size, mockData(0, 10), mockEnd(size))},
		{"end of a stream with a hole", fault.Protocol, "missing", after(-1, mockData(5, 5), mockEnd(10))},
		{"check of bytes not held", fault.Protocol, "not here", after(size, mockCheck(0, 4, kept[:]))},
		{"data for a present file", fault.Protocol, "may not be replaced", overOld(mockData(0, 4))},
		{"check without hashes", fault.Protocol, "too few hashes", overOld(mockCheck(0, 4, kept[1:]))},
		{"check that differs", fault.Refused, "old", overOld(mockCheck(0, 4, make([]byte, 32)))},
		{"number after a check used", fault.Protocol, "follows a check", func(m *mockPeer) {
			m.symbols(framing.Symbols{Block: 2, K: 2, Size: 9, Count: 1})
			overOld(mockCheck(0, 4, kept[:]))(m)
		}},
	})
}

func TestMockSenderBreaksManifests(t *testing.T) {
	send := func(blocks ...mockBlock) func(*mockPeer) { return func(m *mockPeer) { m.sendInTurn(blocks) } }
	list := func(entries ...mockEntry) func(*mockPeer) { return send(mockManifest(entries...)) }
	part := func(kind block.Kind, offset int64) mockBlock { return mockPlain(kind, offset, []byte{1, 0}) }
	good := mockManifest(mockEntry{name: "f", size: 1})
	mockAgainstReceive(t, []mockCase{
		{"parent", fault.Refused, "unsafe", list(mockEntry{name: "../x"})},
		{"parent as a folder", fault.Refused, "unsafe", list(mockEntry{kind: manifest.Dir, name: ".."}, mockEntry{back: 1, name: "x"})},
		{"absolute", fault.Refused, "unsafe", func(m *mockPeer) { list(mockEntry{name: filepath.ToSlash(m.t.TempDir()) + "/x"})(m) }},
		{"through a symlink", fault.Refused, "unsafe", list(mockEntry{kind: manifest.Symlink, name: "l", target: ".."}, mockEntry{back: 1, name: "x"})},
		{"duplicate", fault.Refused, "twice", list(mockEntry{name: "x"}, mockEntry{name: "x"})},
		{"long name", fault.Protocol, "past a limit", list(mockEntry{name: strings.Repeat("n", manifest.MaxName+1)})},
		{"huge file", fault.Protocol, "limit", list(mockEntry{name: "x", size: manifest.MaxSize + 1})},
		{"too many entries", fault.Protocol, "limit", send(mockPlain(block.LastManifest, 0, mockNumbers(1, 0, manifest.MaxEntries+1)))},
		{"entries that never come", fault.Protocol, "malformed", send(mockPlain(block.LastManifest, 0, mockNumbers(1, 0, manifest.MaxEntries)))},
		{"too long", fault.Refused, "over the limit", send(part(block.Manifest, manifest.MaxBytes-1))},
		{"a far part twice", fault.Protocol, "fit together", send(part(block.Manifest, manifest.MaxBytes-2), part(block.Manifest, manifest.MaxBytes-2))},
		{"a part after the last", fault.Protocol, "fit together", send(part(block.LastManifest, 10), part(block.Manifest, 20))},
		{"a last part before others", fault.Protocol, "fit together", send(part(block.Manifest, 100), good)},
		{"two last parts", fault.Protocol, "fit together", send(part(block.LastManifest, 10), part(block.LastManifest, 4))},
		{"two manifests", fault.Protocol, "fit together", send(good, good)},
	})
}

func TestMockSenderScramblesAWriter(t *testing.T) {
	for name, offset := range map[string]int64{"gap": 11, "overlap": 9, "repeat": 0} {
		t.Run(name, func(t *testing.T) {
			var out bytes.Buffer
			m := mockSender(t, 0, transport.Destination{Writer: &out})
			m.offer(-1)
			m.send(mockData(0, 10), mockPlain(block.Data, offset, []byte("wrong")), mockData(10, 1))
			m.expect(fault.Protocol, "not in the order")
			if got := out.String(); got != "dddddddddd" {
				t.Errorf("wrote %q", got)
			}
		})
	}
}

func TestMockSenderFallsSilent(t *testing.T) {
	for name, last := range map[string]func(m *mockPeer){
		"after its greeting": func(*mockPeer) {},
		"inside a frame":     func(m *mockPeer) { m.say(&framing.Symbols{K: 1, Size: 9, Count: 1}) },
		"before the end":     func(m *mockPeer) { m.send(mockManifest(mockEntry{name: "f"})) },
	} {
		t.Run(name, func(t *testing.T) {
			t.Parallel()
			m := mockSender(t, mockShortTimeout, transport.Destination{Path: mockFolder(t)})
			last(m)
			m.expectError(fault.Timeout, "no link made progress")
		})
	}
}
