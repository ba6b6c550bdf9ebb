package message

import (
	"bytes"
	"encoding/hex"
	"net/netip"
	"reflect"
	"testing"
)

var (
	signer   = Signer{1}
	someID   = ID{1, 2, 3, 4, 5, 6, 7, 8}
	someV4   = netip.MustParseAddrPort("192.0.2.1:258")
	examples = []Message{
		{Kind: Data, ID: someID, Body: []byte("packet")},
		{Kind: Note, Body: []byte{1}},
		{Kind: Hangup},
		{Kind: Hello},
		{Kind: Call, Cookie: Cookie{9}, Tag: Tag{7}, Body: []byte("offer")},
		{Kind: Register, Cookie: Cookie{9}, Leg: 7, Version: 1, Total: 1 << 31, Offset: 3, Tags: make([]Tag, MaxTags)},
		{Kind: Accept, Leg: 1, Body: []byte("answer")},
		{Kind: Leave, Cookie: Cookie{9}, Leg: 2},
		{Kind: Challenge, Cookie: Cookie{9}, Observed: netip.MustParseAddrPort("[2001:db8::1]:1")},
		{Kind: Registered, Observed: someV4, Version: 1, Offset: 2, Taken: 3},
		{Kind: Incoming, Tag: Tag{7}, Observed: someV4, Stream: true, Body: []byte("offer")},
		{Kind: Answer, Body: []byte{1}},
		{Kind: Refusal, Reason: Full},
		{Kind: Ping},
		{Kind: Probe, Body: []byte{1}},
		{Kind: Echo, Body: []byte{1}},
	}
)

func encode(m Message) []byte {
	if m.Kind == Register || m.Kind == Accept || m.Kind == Leave {
		return signer.Sign(m)
	}
	return m.Encode()
}

func sameFields(a, b Message) bool {
	a.signed, a.signature, b.signed, b.signature = nil, nil, nil, nil
	return reflect.DeepEqual(a, b)
}

func TestEveryKindComesBack(t *testing.T) {
	for _, m := range examples {
		if got, ok := Parse(encode(m)); !ok || !sameFields(got, m) {
			t.Errorf("%+v came back as %+v, %v", m, got, ok)
		}
	}
}

func TestTheLayoutIsThatOfTheManual(t *testing.T) {
	m := Message{Kind: Incoming, ID: someID, Tag: Tag{0xff}, Observed: someV4, Stream: true, Body: []byte{0xab}}
	if got := hex.EncodeToString(m.Encode()); got != "1a"+"0102030405060708"+"ff00000000000000"+"04c00002010102"+"01"+"ab" {
		t.Error(got)
	}
	if data := (Message{Kind: Data, ID: someID, Body: []byte{0xab}}); !bytes.Equal(AppendData(nil, someID, data.Body), data.Encode()) {
		t.Error("AppendData differs from Encode")
	}
}

func TestAnyChangeBreaksASignature(t *testing.T) {
	packet := signer.Sign(Message{Kind: Register, Tags: []Tag{{1}}})
	if m, _ := Parse(packet); !signer.Verify(&m) || (&Signer{2}).Verify(&m) {
		t.Fatal("the signature does not depend on the key alone")
	}
	for i := range packet {
		packet[i] ^= 1
		if m, ok := Parse(packet); ok && signer.Verify(&m) {
			t.Errorf("byte %d is not signed", i)
		}
		packet[i] ^= 1
	}
}

func FuzzParse(f *testing.F) {
	for _, m := range examples {
		packet := encode(m)
		f.Add(packet)
		f.Add(packet[:len(packet)/2])
		f.Add(Frame(packet))
	}
	f.Fuzz(func(t *testing.T, packet []byte) {
		if framed, err := ReadFrame(bytes.NewReader(packet)); err == nil && !bytes.HasPrefix(packet, Frame(framed)) {
			t.Errorf("the frame is %x", framed)
		}
		if m, ok := Parse(packet); ok {
			if again, ok := Parse(encode(m)); !ok || !sameFields(again, m) {
				t.Errorf("%+v came back as %+v, %v", m, again, ok)
			}
		}
	})
}
