package registry

import (
	"math/rand/v2"
	"net/netip"
	"slices"
	"testing"
	"time"

	"github.com/udmtransfer/udm/internal/relay/message"
)

var (
	signer = message.Signer{1}
	small  = Limits{Listeners: 3, Tags: 6, TagsOfListener: 4, Flows: 5, FlowsOfTag: 3, Calls: 3, CallsOfNetwork: 2}
)

// A bench is a Registry and its peers. It checks the promises of a relay at every packet.
type bench struct {
	*Registry
	t       *testing.T
	now     time.Time
	cookies map[Peer]message.Cookie // the last that each was sent
	proved  map[Peer]bool           // it has sent one back
}

func newBench(t *testing.T, limits Limits) *bench {
	now := time.Unix(0, 0)
	return &bench{New(now, signer, [32]byte{2}, limits), t, now, make(map[Peer]message.Cookie), make(map[Peer]bool)}
}

func peer(n int) Peer {
	return Peer{Addr: netip.AddrPortFrom(netip.AddrFrom4([4]byte{192, 0, 2, byte(n / 4)}), uint16(1+n))}
}

func (b *bench) handle(from Peer, packet []byte) (result Result) {
	b.t.Helper()
	in, _ := message.Parse(packet)
	if cookie, ok := b.cookies[from]; ok && in.Cookie == cookie || from.Conn != 0 {
		b.proved[from] = true
	}
	b.Handle(b.now, from, packet, &result)
	sent := 0
	for _, s := range result.Sends {
		out, ok := message.Parse(s.Packet)
		if sent += s.To.wireSize(s.Packet); out.Cookie != (message.Cookie{}) {
			b.cookies[s.To] = out.Cookie
		}
		reflex := s.To == from && (out.Kind == message.Challenge || out.Reason == message.UnknownFlow)
		if !ok || !b.proved[s.To] && !reflex {
			b.t.Fatalf("%+v from %v makes it send %+v to %v", in, from, out, s.To)
		}
	}
	// A packet that is passed on from IPv4 to IPv6 gets a larger header.
	if passedOn := len(result.Sends) == 1 && slices.Equal(result.Sends[0].Packet, packet); sent > from.wireSize(packet) && !passedOn {
		b.t.Fatalf("%+v of %d bytes makes it send %d", in, from.wireSize(packet), sent)
	}
	c, l := b.Counts(), b.limits
	if c.Listeners > l.Listeners || c.Tags > l.Tags || len(b.holders) > l.Tags || c.Flows+c.Calls > l.Flows || c.Calls > l.Calls {
		b.t.Fatalf("%+v is over the limits", c)
	}
	return result
}

// ask sends a request with the peer's cookie, and returns the messages that it causes.
func (b *bench) ask(from Peer, m message.Message) (caused []message.Message) {
	b.t.Helper()
	b.handle(from, (&message.Message{Kind: message.Hello}).Encode())
	m.Cookie = b.cookies[from]
	for _, s := range b.handle(from, encode(m, signer)).Sends {
		out, _ := message.Parse(s.Packet)
		caused = append(caused, out)
	}
	return caused
}

func encode(m message.Message, by message.Signer) []byte {
	if m.Kind == message.Register || m.Kind == message.Accept || m.Kind == message.Leave {
		return by.Sign(m)
	}
	return m.Encode()
}

func register(listener byte, tags ...message.Tag) message.Message {
	return message.Message{Kind: message.Register, ID: message.ID{listener}, Version: 1, Total: uint32(len(tags)), Tags: tags}
}

func (b *bench) checkEmptyLater() {
	b.t.Helper()
	b.Expire(b.now.Add(2 * LegTime))
	c := b.Counts()
	if c.Listeners|c.Legs|c.Tags|c.Flows|c.Calls != 0 || len(b.holders)+len(b.legsByConn)+len(b.flowsOfTag)+len(b.callsOfNetwork) > 0 {
		b.t.Fatalf("something is left: %+v", b.Registry)
	}
}

// play makes requests of every kind from a few peers, most of them well formed.
func (b *bench) play(random *rand.Rand, steps int) {
	for range steps {
		from := peer(random.IntN(8))
		if random.IntN(4) == 0 {
			from.Conn = uint64(from.Addr.Port())
		} else if random.IntN(4) == 0 {
			from.Addr = netip.AddrPortFrom(netip.IPv6Loopback(), from.Addr.Port())
		}
		kinds := []message.Kind{message.Register, message.Call, message.Accept, message.Data, message.Data + message.Kind(random.IntN(16))}
		m := message.Message{
			Kind: kinds[random.IntN(len(kinds))], ID: message.ID{byte(random.IntN(7))}, Cookie: b.cookies[from], Tag: message.Tag{byte(random.IntN(5))},
			Leg: uint8(random.IntN(2)), Version: uint32(random.IntN(4)), Total: uint32(random.IntN(6)), Offset: uint32(random.IntN(2)),
			Taken: uint32(random.IntN(2)), Body: make([]byte, random.IntN(200)),
		}
		for range random.IntN(4) {
			m.Tags = append(m.Tags, message.Tag{byte(random.IntN(5))})
		}
		b.handle(from, encode(m, message.Signer{byte(min(1, random.IntN(10)))}))
		if b.now = b.now.Add(time.Duration(random.IntN(300)) * time.Millisecond); random.IntN(20) == 0 {
			b.Expire(b.now)
			b.Closed(uint64(1 + random.IntN(8)))
		}
	}
}

func TestRandomRequestsKeepThePromises(t *testing.T) {
	var forwarded, full int64
	for seed := range uint64(20) {
		b := newBench(t, small)
		b.play(rand.New(rand.NewPCG(seed, 0)), 3000)
		forwarded, full = forwarded+b.counts.ForwardedPackets, full+b.counts.Refused[message.Full]
		b.checkEmptyLater()
	}
	if forwarded == 0 || full == 0 {
		t.Errorf("the requests reach too little: %d packets were passed on, and %d refused for room", forwarded, full)
	}
}

func FuzzHandle(f *testing.F) {
	for kind := message.Data; kind <= message.Echo; kind++ {
		f.Add(uint64(kind), uint8(kind), encode(message.Message{Kind: kind, ID: message.ID{1}, Tag: message.Tag{1}, Total: 1, Tags: []message.Tag{{1}}}, signer))
	}
	f.Fuzz(func(t *testing.T, seed uint64, from uint8, packet []byte) {
		b := newBench(t, small)
		b.play(rand.New(rand.NewPCG(seed, 0)), 100)
		b.handle(peer(int(from%9)), packet)
		if m, ok := message.Parse(packet); ok { // With a cookie and a signature, it gets further.
			b.ask(peer(int(from%9)), m)
		}
		b.checkEmptyLater()
	})
}

func TestAFlowJoinsItsTwoEndsAndNobodyElse(t *testing.T) {
	b, listener, dialler, stranger := newBench(t, small), peer(0), peer(4), peer(8)
	tag, id := message.Tag{1}, message.ID{9}
	passes := func(from Peer) (to Peer) {
		if sends := b.handle(from, message.AppendData(nil, id, make([]byte, 30))).Sends; sends[0].Packet[0] == byte(message.Data) {
			to = sends[0].To
		}
		return to
	}
	b.ask(listener, register(1, tag))
	b.ask(dialler, message.Message{Kind: message.Call, ID: id, Tag: tag})
	b.handle(listener, encode(message.Message{Kind: message.Accept, ID: id}, message.Signer{}))
	b.ask(stranger, message.Message{Kind: message.Accept, ID: id})
	if passes(dialler) != (Peer{}) {
		t.Error("a flow is open before its listener has accepted it")
	}
	b.ask(listener, message.Message{Kind: message.Accept, ID: id})
	b.ask(stranger, message.Message{Kind: message.Call, ID: id, Tag: tag})
	b.ask(stranger, message.Message{Kind: message.Hangup, ID: id})
	b.ask(stranger, message.Message{Kind: message.Leave, ID: message.ID{1}})
	if passes(dialler) != listener || passes(listener) != dialler || passes(stranger) != (Peer{}) {
		t.Error("the flow does not join exactly its ends")
	}
	if b.ask(peer(1), register(1, tag)); passes(dialler) != peer(1) || passes(listener) != (Peer{}) {
		t.Error("the flow has not followed its leg to a new address")
	}
}

func TestACookieIsGoodForOneAddressAndAWhile(t *testing.T) {
	b := newBench(t, small)
	b.ask(peer(0), message.Message{Kind: message.Hello})
	answer := func(from Peer, after time.Duration) message.Kind {
		m := register(1)
		m.Cookie = b.cookie(b.now, peer(0))
		var result Result
		b.Handle(b.now.Add(after), from, signer.Sign(m), &result)
		return message.Kind(result.Sends[0].Packet[0])
	}
	if answer(peer(1), 0) != message.Challenge || answer(peer(0), 2*cookieTime) != message.Challenge || answer(peer(0), cookieTime) != message.Registered {
		t.Fail()
	}
}

func TestACallReachesEveryLegOfTheLargestListener(t *testing.T) {
	b := newBench(t, DefaultLimits)
	for leg := range uint8(message.MaxLegs) {
		m := register(1, message.Tag{1})
		m.Leg = leg
		b.ask(Peer{Addr: netip.AddrPortFrom(netip.IPv6Loopback(), uint16(1+leg))}, m)
	}
	const largestOffer = 64 // with both addresses, and sealed
	if got := b.ask(peer(0), message.Message{Kind: message.Call, Tag: message.Tag{1}, Body: make([]byte, largestOffer)}); len(got) != message.MaxLegs {
		t.Errorf("%d legs hear of it", len(got))
	}
}

func TestOneNetworkOrKeyCannotTakeAllFlows(t *testing.T) {
	b := newBench(t, Limits{Listeners: 1, Tags: 2, TagsOfListener: 2, Flows: 100, FlowsOfTag: 3, Calls: 100, CallsOfNetwork: 2})
	b.ask(peer(40), register(1, message.Tag{1}, message.Tag{2}))
	var last byte
	call := func(from int, tag byte, accepted bool) bool {
		last++
		got := b.ask(peer(from), message.Message{Kind: message.Call, ID: message.ID{last}, Tag: message.Tag{tag}})
		if accepted {
			b.ask(peer(40), message.Message{Kind: message.Accept, ID: message.ID{last}})
		}
		return got[0].Kind == message.Incoming
	}
	if got := []bool{call(0, 1, false), call(1, 1, false), call(2, 1, false), call(4, 1, false)}; !slices.Equal(got, []bool{true, true, false, true}) {
		t.Errorf("of calls from one network, and then another, these pass: %v", got)
	}
	if got := []bool{call(8, 1, true), call(8, 1, true), call(8, 1, true), call(8, 1, true), call(8, 2, true)}; !slices.Equal(got, []bool{true, true, true, false, true}) {
		t.Errorf("of calls with one key, and then another, these pass: %v", got)
	}
}
