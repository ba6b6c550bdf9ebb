package planner

import (
	"math/rand/v2"
	"testing"
	"time"

	"github.com/udmtransfer/udm/framing"
	"github.com/udmtransfer/udm/internal/feed"
)

// A sink is a Network that counts what it is given, and checks that each frame could be parsed.
type sink struct {
	t             *testing.T
	frames        [3]int64
	source, extra int
	sent          int64 // one more than the highest position
}

func (*sink) Ready(int) bool { return true }

func (s *sink) Send(link int, frame framing.Frame, _ int) {
	if _, err := framing.ParseDatagram(framing.Append(nil, frame)); err != nil {
		s.t.Fatalf("%+v: %v", frame, err)
	}
	s.frames[link]++
	if symbol, ok := frame.(*framing.FeedSymbol); ok && symbol.K > 0 {
		s.extra += len(symbol.Bytes)
	} else if ok && symbol.Position >= s.sent {
		s.source, s.sent = s.source+len(symbol.Bytes), symbol.Position+1
	}
}

// wildReport is near enough to the truth to be believed, or else is anything that the wire allows.
func (s *sink) wildReport(random *rand.Rand, now time.Duration) *framing.FeedReport {
	near := func(truth, by int64) int64 {
		if random.IntN(200) == 0 {
			return random.Int64N(1 << random.IntN(50))
		}
		return max(0, truth-random.Int64N(by))
	}
	r := &framing.FeedReport{Clock: max(0, now.Microseconds()-random.Int64N(30_000)), Written: max(0, s.sent-random.Int64N(3000))}
	for link := range random.IntN(5) {
		a := framing.Arrivals{Next: near(s.frames[link%3], 30), Age: near(20_000, 20_000)}
		a.From = max(0, a.Next-random.Int64N(500))
		for at := a.From + random.Int64N(40); at+5 < a.Next; at += 5 + random.Int64N(60) {
			a.Missing = append(a.Missing, framing.Range{Start: at, End: at + 1 + random.Int64N(4)})
		}
		r.Links = append(r.Links, a)
	}
	return r
}

func TestThePlannerKeepsItsBoundsWhateverIsReported(t *testing.T) {
	for seed := range uint64(12) {
		random, network := rand.New(rand.NewPCG(seed, 7)), &sink{t: t}
		o := Options{Latency: feed.MinLatency << random.IntN(8), Datagrams: seed%2 == 0, Overhead: float64(seed%4) / 4}
		p := New(o, network)
		for now := time.Duration(0); now < 3*time.Second; now += ms {
			if now == 0 || random.IntN(300) == 0 {
				for link := range network.frames {
					p.SetLink(now, link, Conditions{Usable: random.IntN(5) > 0, Ordered: link == 2, Costly: link == 1, Generation: int64(now / time.Second), RTT: 40 * ms, Guess: 1e6})
				}
			}
			if o.Datagrams || p.HasRoom() {
				p.Add(now, time.Duration(random.IntN(5))*ms, make([]byte, random.IntN(1+feed.MaxRecord>>(3+random.IntN(10)))))
			}
			if now%(5*ms) == 0 {
				p.Tick(now)
			}
			if random.IntN(10) == 0 {
				p.Report(now, network.wildReport(random, now))
			}
			if next, _ := p.packer.Next(); next.Position-p.floor().Position > feed.Window {
				t.Fatalf("seed %d: %d symbols are held", seed, next.Position-p.floor().Position)
			}
		}
		if network.source == 0 || float64(network.extra) > o.Overhead*float64(network.source) {
			t.Errorf("seed %d: with an overhead of %v, %d coded bytes went with %d of sources", seed, o.Overhead, network.extra, network.source)
		}
	}
}
