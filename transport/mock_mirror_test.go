package transport_test

import (
	"bytes"
	"slices"
	"testing"

	"github.com/udmtransfer/udm/framing"
	"github.com/udmtransfer/udm/internal/support/fault"
)

const extentSize = 256 << 10

// mockFetcher has asked a real Send to be its mirror, and has heard of its manifest.
func mockFetcher(t *testing.T, content []byte) *mockPeer {
	t.Helper()
	m, hello := mockDial(t, mockPatience, mockSend(mockFile(t, content))), mockHello(false)
	hello.Features = framing.FeatureMirror
	answer, err := m.greet(m.Lane, hello)
	if m.must(err); answer.Features&framing.FeatureMirror == 0 {
		t.Fatalf("the answer is %+v", answer)
	}
	mockAwait[*framing.Symbols](m)
	return m
}

// ordered reads the symbols of an order, and fails on any but those and the manifest's.
func (m *mockPeer) ordered(o framing.Order) []byte {
	symbols := make([][]byte, o.To-o.From)
	for slices.ContainsFunc(symbols, func(s []byte) bool { return s == nil }) {
		run := mockAwait[*framing.Symbols](m)
		if run.Block == 0 {
			continue
		}
		if run.Block != o.Block || run.Channel != o.Channel || run.Index < o.From || run.Index+run.Count > o.To {
			m.t.Fatalf("%+v came for %+v", run, o)
		}
		for i := run.Index - o.From; i < run.Index+run.Count-o.From; i++ {
			symbols[i] = make([]byte, run.Size)
			m.must(m.ReadSymbol(symbols[i]))
		}
	}
	return slices.Concat(symbols...)
}

// With no horizon it states no digest, so the order costs it no pass over the file.
func TestAMirrorSendsJustWhatIsOrdered(t *testing.T) {
	t.Parallel()
	content := noise(3*extentSize + 4097)
	last := content[3*extentSize:]
	for _, c := range []struct {
		order framing.Order
		want  []byte
	}{
		{framing.Order{Extent: 2, From: 3, To: 5}, content[2*extentSize+3*4096:][:2*4096]},
		{framing.Order{Extent: 3, Channel: 1, To: 2}, slices.Concat(last[2049:], []byte{0}, last[:2049])},
	} {
		m := mockFetcher(t, content)
		c.order.Block = framing.FirstOrdered + 7
		m.say(&framing.Orders{Sequence: 2, Items: []framing.Order{c.order}}, &framing.Orders{Sequence: 1, Horizon: 4})
		if !bytes.Equal(m.ordered(c.order), c.want) {
			t.Errorf("the wrong symbols came for %+v", c.order)
		}
		m.say(&framing.Result{})
		m.must(<-m.outcome)
	}
}

func TestAMirrorOutlastsOrdersThatItCannotFill(t *testing.T) {
	t.Parallel()
	m := mockFetcher(t, noise(5000))
	sound := framing.Order{Block: framing.FirstOrdered + 2, To: 1}
	m.say(&framing.Orders{Sequence: 1, Items: []framing.Order{
		{Block: framing.FirstOrdered, Link: 9, To: 1}, {Block: framing.FirstOrdered + 1, From: 100, To: 200}, sound,
	}})
	m.ordered(sound)
	m.say(&framing.Orders{Sequence: 2, Items: []framing.Order{{Block: framing.FirstOrdered + 3, Extent: 1, To: 1}}})
	m.expect(fault.Protocol, "beyond the end")
}
