package shaper

import (
	"bytes"
	"encoding/binary"
	"math"
	"net"
	"slices"
	"sync"
	"testing"
	"testing/synctest"
	"time"

	"github.com/udmtransfer/udm/internal/lane"
)

var peer, otherPeer = &net.UDPAddr{IP: net.IP{192, 0, 2, 1}, Port: 1}, &net.UDPAddr{IP: net.IP{192, 0, 2, 1}, Port: 2}

// A departure is a write that reached the socket.
type departure struct {
	at      time.Duration
	packets []byte
}

// A recorder is a socket that only notes what is written to it.
type recorder struct {
	net.PacketConn
	began time.Time

	mu   sync.Mutex
	seen []departure
}

func (r *recorder) WriteTo(p []byte, _ net.Addr) (int, error) { return len(p), r.write(p, nil, nil) }

func (r *recorder) write(p, _ []byte, _ *net.UDPAddr) error {
	r.mu.Lock()
	defer r.mu.Unlock()
	r.seen = append(r.seen, departure{time.Since(r.began), bytes.Clone(p)})
	return nil
}

func (r *recorder) departures() []departure {
	r.mu.Lock()
	defer r.mu.Unlock()
	return slices.Clone(r.seen)
}

// A bench is a Shaper with one Path, which leads to peer.
type bench struct {
	*recorder
	t      *testing.T
	shaper *Shaper
	conn   net.PacketConn
	path   *Path
}

// onBench runs a test in virtual time, on a Path whose lane has this round trip.
func onBench(t *testing.T, rtt time.Duration, test func(b *bench)) {
	t.Helper()
	synctest.Test(t, func(t *testing.T) {
		b := &bench{recorder: &recorder{began: time.Now()}, t: t}
		b.shaper, b.conn = New(b.recorder)
		b.path = b.shaper.Join(peer.AddrPort(), rtt)
		test(b)
	})
}

func (b *bench) send(packet []byte, to *net.UDPAddr) {
	b.t.Helper()
	if n, err := b.conn.WriteTo(packet, to); n != len(packet) || err != nil {
		b.t.Fatalf("wrote %d of %d bytes: %v", n, len(packet), err)
	}
	clear(packet) // quic-go uses its buffers again
}

// numbered returns a packet with a short header, which carries a number.
func numbered(number, size int) []byte {
	packet := make([]byte, size)
	binary.BigEndian.PutUint32(packet[1:], uint32(number))
	return packet
}

func numberOf(packet []byte) int { return int(binary.BigEndian.Uint32(packet[1:])) }

// initial returns an Initial packet whose connection ID is one byte.
func initial(id byte) []byte {
	return append([]byte{0xc0, 0, 0, 0, 1, 1, id, 0}, make([]byte, minInitial)...)
}

func TestAnOverloadLeavesInOrderAtTheRate(t *testing.T) {
	const size, lasting = 1200, 4 * time.Second
	for _, rate := range []int64{8e3, 250e3, 12e6} {
		onBench(t, 0, func(b *bench) {
			burst, count := rate/100, int(3*rate*int64(lasting/time.Second)/size)
			b.path.SetRate(rate, burst)
			for i := range count {
				b.send(numbered(i, size), peer)
				time.Sleep(lasting / time.Duration(count))
			}
			shaping, sent, last := b.path.Count(), 0.0, -1
			for _, d := range b.departures() {
				if allowed := float64(burst) + float64(rate)*d.at.Seconds(); sent > math.Ceil(allowed) || numberOf(d.packets) <= last {
					t.Fatalf("at %d B/s, packet %d left at %v after packet %d and %.0f bytes", rate, numberOf(d.packets), d.at, last, sent)
				}
				sent, last = sent+size+lane.UDPHeadersIPv4, numberOf(d.packets)
			}
			if want := 0.98 * float64(rate) * lasting.Seconds(); sent < want {
				t.Errorf("at %d B/s, %.0f bytes left; want %.0f", rate, sent, want)
			}
			if shaping.Queued > max(minQueue, burst+rate/4) || shaping.Queued+shaping.Released+size*shaping.Dropped != int64(count*size) {
				t.Errorf("at %d B/s, %d packets became %+v", rate, count, shaping)
			}
			time.Sleep(time.Minute)
			if all := b.departures(); numberOf(all[len(all)-1].packets) != count-1 {
				t.Errorf("at %d B/s, the newest packet was dropped", rate)
			}
		})
	}
}

func TestATrainIsCutOnlyBetweenItsPackets(t *testing.T) {
	const segment = 1000
	onBench(t, 0, func(b *bench) {
		var packets, left []byte
		for i := range 10 {
			packets = append(packets, numbered(i, segment)...)
		}
		packets = append(packets, numbered(10, 7)...)
		b.path.SetRate(100e3, 2500)
		if err := b.path.send(train{b.recorder, packets, nil, peer, segment}); err != nil {
			t.Fatal(err)
		}
		time.Sleep(time.Second)
		for _, d := range b.departures() {
			if len(left)%segment != 0 || len(d.packets) > 3*segment {
				t.Errorf("a write of %d bytes began at byte %d", len(d.packets), len(left))
			}
			left = append(left, d.packets...)
		}
		if !bytes.Equal(left, packets) {
			t.Error("the packets that left differ from those written")
		}
	})
}

func TestOnlyAPathWithARateAndAUserHoldsPacketsBack(t *testing.T) {
	onBench(t, 0, func(b *bench) {
		passes := func(when string, to *net.UDPAddr, want int) {
			before := len(b.departures())
			for i := range 5 {
				b.send(numbered(i, 1200), to)
			}
			if got := len(b.departures()) - before; got != want {
				t.Errorf("%s, %d packets left at once; want %d", when, got, want)
			}
		}
		passes("without a rate", peer, 5)
		b.path.SetRate(1000, 0)
		passes("with a rate", peer, 1)
		passes("to another port", otherPeer, 5)
		b.shaper.Leave(b.shaper.Join(peer.AddrPort(), 0))
		passes("once a second user has left", peer, 0)
		b.path.SetRate(0, 0)
		passes("once the rate is lifted", peer, 4+5+5)
		b.path.SetRate(1000, 0)
		b.shaper.Leave(b.path)
		passes("once the last user has left", peer, 5)
	})
}

func TestTheLastUserLetsOutOnlyWhatMayCloseALane(t *testing.T) {
	onBench(t, 0, func(b *bench) {
		b.path.SetRate(1000, 0)
		for i, size := range []int{1200, 1200, 40, 1200, 60} {
			b.send(numbered(i, size), peer)
		}
		b.shaper.Leave(b.path)
		time.Sleep(time.Minute)
		var left []int
		for _, d := range b.departures() {
			left = append(left, numberOf(d.packets))
		}
		if want := []int{0, 2, 4}; !slices.Equal(left, want) {
			t.Errorf("packets %v left; want %v", left, want)
		}
	})
}

func TestAHandshakeIsRepeatedOnlyOnceAnAnswerIsDue(t *testing.T) {
	const ms = time.Millisecond
	for rtt, want := range map[time.Duration][]time.Duration{
		40 * ms:   {0, 0, 200 * ms, 600 * ms, 1400 * ms},
		300 * ms:  {0, 0, 600 * ms, 1400 * ms},
		600 * ms:  {0, 0, 1400 * ms},
		2000 * ms: {0, 0},
	} {
		onBench(t, rtt, func(b *bench) {
			for _, pause := range []time.Duration{0, 0, 200 * ms, 400 * ms, 800 * ms} {
				time.Sleep(pause)
				b.send(initial(1), peer)
			}
			var got []time.Duration
			for _, d := range b.departures() {
				got = append(got, d.at)
			}
			if !slices.Equal(got, want) {
				t.Errorf("with a round trip of %v, Initial packets left at %v; want %v", rtt, got, want)
			}
			if b.send(initial(2), peer); len(b.departures()) != len(want)+1 {
				t.Errorf("with a round trip of %v, another lane's first packet was dropped", rtt)
			}
		})
	}
}

func TestDoublingRepeatsOnlySmallPackets(t *testing.T) {
	onBench(t, 0, func(b *bench) {
		for i, step := range []struct {
			doubling     bool
			size, copies int
		}{{true, 40, 2}, {true, 1200, 1}, {false, 40, 1}} {
			before := len(b.departures())
			b.path.SetDoubling(step.doubling)
			if b.send(numbered(i, step.size), peer); len(b.departures())-before != step.copies {
				t.Errorf("%+v: %d packets left", step, len(b.departures())-before)
			}
		}
	})
}
