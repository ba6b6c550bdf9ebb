package transport_test

import (
	"bytes"
	"errors"
	"os"
	"path/filepath"
	"reflect"
	"slices"
	"testing"

	"github.com/udmtransfer/udm/framing"
	"github.com/udmtransfer/udm/internal/block"
	"github.com/udmtransfer/udm/internal/files/naming"
	"github.com/udmtransfer/udm/internal/lane"
	"github.com/udmtransfer/udm/internal/support/fault"
	"github.com/udmtransfer/udm/transport"
)

// mockInline encodes a manifest that has contents in it.
func mockInline(contents string, entries ...mockEntry) mockBlock {
	field := append(mockNumbers(1, uint64(len(contents))), contents...)
	return mockPlain(block.LastManifest, 0, slices.Concat(mockNumbers(1, uint64(len(field))), field, mockManifest(entries...).body[2:]))
}

func TestMockSenderBreaksInlineContents(t *testing.T) {
	old := mockEntry{name: "old", size: 4}
	send := func(blocks ...mockBlock) func(*mockPeer) { return func(m *mockPeer) { m.sendInTurn(blocks) } }
	kept := block.Hash([]byte("kept"))
	long := mockInline(string(make([]byte, mockCapacity+1)), mockEntry{name: "f", size: mockCapacity + 1}).body
	mockAgainstReceive(t, []mockCase{
		{"too short", fault.Protocol, "not of its size", send(mockInline("abc", mockEntry{name: "f", size: 4}))},
		{"too long", fault.Protocol, "not of its size", send(mockInline("abc", mockEntry{name: "f", size: 2}))},
		{"of a stream", fault.Protocol, "not of its size", send(mockInline("", mockEntry{name: "f", size: -1}))},
		{"past a block", fault.Protocol, "longer than a block", send(mockPlain(block.Manifest, 0, long[:100]), mockPlain(block.LastManifest, 100, long[100:]))},
		{"unsafe name", fault.Refused, "unsafe", send(mockInline("abc", mockEntry{name: "../f", size: 3}))},
		{"over a present file", fault.Refused, "old", send(mockInline("evilnew", old, mockEntry{name: "f", size: 3}), mockEnd(7))},
		{"a second guess", fault.Protocol, "had the contents", send(mockInline("evil", old), mockCheck(0, 4, kept[:]))},
		{"data as well", fault.Protocol, "had the contents", send(mockInline("keptnew", old, mockEntry{name: "f", size: 3}), mockData(4, 3))},
		{"end before the size", fault.Protocol, "not the size", send(mockInline("kept", old), mockEnd(3))},
	})
}

func TestMockSenderNeedsNoEndAfterAnEmptyPlan(t *testing.T) {
	var out bytes.Buffer
	m := mockSender(t, 0, transport.Destination{Writer: &out})
	m.send(mockInline("abc", mockEntry{name: "f", size: 3}))
	m.Close(lane.Ended(*mockAwait[*framing.Result](m)))
	if m.must(<-m.outcome); out.String() != "abc" {
		t.Errorf("wrote %q", out.String())
	}
}

// A sender may take a success that comes with no greeting for a promise of custody.
func TestAReceiverWithoutCustodyWaitsForTheEnd(t *testing.T) {
	var out bytes.Buffer
	m := mockDial(t, mockShortTimeout, mockReceive(transport.Destination{Writer: &out}))
	hello := mockHello(true)
	hello.Features = framing.FeatureCustody
	_, err := m.greet(m.Lane, hello)
	m.must(err)
	m.send(mockInline("abc", mockEntry{name: "f", size: 3}))
	if m.expectError(fault.Timeout, "no link made progress"); out.Len() > 0 {
		t.Errorf("wrote %q", out.String())
	}
}

func TestThePlanTellsOnlyOfWholeRangesThatMatch(t *testing.T) {
	for contents, want := range map[string][]framing.Range{"kept": {{End: 4}}, "kepT": nil} {
		m := mockSender(t, 0, transport.Destination{Path: mockFolder(t), Overwrite: true})
		m.send(mockInline(contents, mockEntry{name: "old", size: 4}))
		if plan := mockAwait[*framing.Plan](m); len(plan.Matched)+len(want) > 0 && !reflect.DeepEqual(plan.Matched, want) {
			t.Errorf("for %q, the plan is %+v", contents, plan)
		}
		m.Close(lane.Ended(framing.Result{Code: uint8(fault.Other)}))
	}
}

func TestMockReceiverAnswersInlineContents(t *testing.T) {
	const custody = framing.FeatureCustody | framing.FeatureMoving
	for name, c := range map[string]struct {
		features uint64
		answer   []framing.Frame
		want     error // the file is removed only if this is nil
	}{
		"success before the plan":     {framing.FeatureInline | custody, []framing.Frame{&framing.Result{}}, nil},
		"matches beyond the end":      {framing.FeatureInline | custody, []framing.Frame{&framing.Plan{Parts: 1, Matched: []framing.Range{{End: 1 << 62}}}, &framing.Result{}}, nil},
		"success without custody":     {framing.FeatureInline, []framing.Frame{&framing.Result{}}, fault.Other},
		"success without the feature": {custody, []framing.Frame{&framing.Result{}}, fault.Protocol},
		"a refusal":                   {framing.FeatureInline | custody, []framing.Frame{&framing.Result{Code: uint8(fault.Refused)}}, fault.Refused},
	} {
		t.Run(name, func(t *testing.T) {
			from := mockFile(t, []byte("abc"))
			from.RemoveSent = true
			m, hello := mockDial(t, 0, mockSend(from)), mockHello(false)
			hello.Features = c.features
			_, err := m.greet(m.Lane, hello)
			m.must(err)
			mockAwait[*framing.Symbols](m)
			folder := filepath.Dir(from.Paths[0])
			if _, err := os.Lstat(filepath.Join(folder, naming.Mark("f"))); (err == nil) != (c.features&custody != 0 && c.features&framing.FeatureInline != 0) {
				t.Errorf("looking for the marker gave %v", err)
			}
			m.say(c.answer...)
			if err = <-m.outcome; (err == nil) != (c.want == nil) || err != nil && !errors.Is(fault.KindOf(err), c.want) {
				t.Errorf("got %v, want %v", err, c.want)
			}
			if left, _ := os.ReadDir(folder); (len(left) == 0) != (c.want == nil) || len(left) > 1 {
				t.Errorf("left %v", left)
			}
		})
	}
}
