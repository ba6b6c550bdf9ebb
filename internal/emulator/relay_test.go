package emulator

import (
	"bytes"
	"fmt"
	"net"
	"runtime"
	"testing"
	"time"

	"go.uber.org/goleak"
)

func TestMain(m *testing.M) { goleak.VerifyTestMain(m) }

const hangTimeout = 20 * time.Second

func must[T any](v T, err error) T {
	if err != nil {
		panic(err)
	}
	return v
}

// echo answers every datagram with itself until the test ends.
func echo(t testing.TB, address string) net.PacketConn {
	server := must(net.ListenPacket("udp", address))
	t.Cleanup(func() { _ = server.Close() })
	go func() {
		buffer := make([]byte, maxDatagram)
		for {
			n, from, err := server.ReadFrom(buffer)
			if err != nil {
				return
			}
			_, _ = server.WriteTo(buffer[:n], from)
		}
	}()
	return server
}

func relayTo(t testing.TB, target net.PacketConn, spec Spec) *Relay {
	relay := must(NewRelay(target.LocalAddr().String(), spec, 1, time.Now()))
	t.Cleanup(relay.Close)
	return relay
}

func dial(t testing.TB, relay *Relay) net.Conn {
	conn := must(net.Dial("udp", relay.Addr()))
	t.Cleanup(func() { _ = conn.Close() })
	return conn
}

func say(conn net.Conn, text string) { must(conn.Write([]byte(text))) }

func expect(t *testing.T, conn net.Conn, want string) {
	t.Helper()
	buffer := make([]byte, 100)
	_ = conn.SetReadDeadline(time.Now().Add(hangTimeout))
	n, err := conn.Read(buffer)
	if got := string(buffer[:n]); err != nil || got != want {
		t.Fatalf("read %q, %v; want %q", got, err, want)
	}
}

func await(t *testing.T, what string, done func() bool) {
	t.Helper()
	for start := time.Now(); !done(); time.Sleep(time.Millisecond) {
		if time.Since(start) > hangTimeout {
			t.Fatalf("gave up waiting for %s", what)
		}
	}
}

func TestRelayKeepsClientsApartWithinItsBound(t *testing.T) {
	relay := relayTo(t, echo(t, "127.0.0.1:0"), Spec{})
	regular := dial(t, relay)
	say(regular, "first")
	expect(t, regular, "first")
	for i := range maxClients + 20 {
		conn := dial(t, relay)
		say(conn, fmt.Sprint(i))
		say(regular, "again")
		expect(t, conn, fmt.Sprint(i))
		expect(t, regular, "again")
	}
	stacks := make([]byte, 4<<20)
	await(t, "the forgotten clients' readers to end", func() bool {
		return bytes.Count(stacks[:runtime.Stack(stacks, true)], []byte(").readUpstream(")) == maxClients
	})
}

func TestRelayStallsDiesAndReturns(t *testing.T) {
	relay := relayTo(t, echo(t, "127.0.0.1:0"), Spec{Rate: 10, RTT: 2 * time.Millisecond})
	conn := dial(t, relay)
	offer := func(text string) {
		before := relay.Forward.Counters().Offered.Packets
		say(conn, text)
		await(t, text, func() bool { return relay.Forward.Counters().Offered.Packets > before })
	}

	relay.Stall()
	offer("held")
	time.Sleep(10 * time.Millisecond)
	if got := relay.Forward.Counters().Delivered; got.Packets != 0 {
		t.Fatalf("a stalled link delivered %+v", got)
	}
	relay.Revive()
	expect(t, conn, "held")

	relay.Kill()
	offer("gone")
	relay.Revive()
	relay.SetLoss(1)
	offer("lost")
	relay.SetLoss(0)
	offer("back")
	expect(t, conn, "back")

	const size = 4 + udp4Headers
	one, two := Count{1, size}, Count{2, 2 * size}
	got := relay.Forward.Counters()
	want := Counters{Offered: Count{4, 4 * size}, Delivered: two, Lost: one, Vanished: one, Waited: got.Waited}
	if got != want || got.Waited == 0 {
		t.Errorf("forward: %+v, want %+v", got, want)
	}
	if got := relay.Back.Counters(); got != (Counters{Offered: two, Delivered: two}) {
		t.Errorf("back: %+v", got)
	}
}

func TestRelayOutlivesItsTarget(t *testing.T) {
	server := echo(t, "127.0.0.1:0")
	relay := relayTo(t, server, Spec{})
	conn := dial(t, relay)
	say(conn, "before")
	expect(t, conn, "before")
	_ = server.Close()
	say(conn, "")
	await(t, "the refused packet", func() bool { return relay.Forward.Counters().Delivered.Packets == 2 })
	echo(t, server.LocalAddr().String())
	await(t, "an answer", func() bool {
		say(conn, "after")
		return relay.Back.Counters().Delivered.Packets > 2
	})
}

// BenchmarkRelay keeps 64 packets on their way to an echo server and back.
func BenchmarkRelay(b *testing.B) {
	conn := dial(b, relayTo(b, echo(b, "127.0.0.1:0"), Spec{}))
	packet := make([]byte, 1400)
	b.SetBytes(int64(len(packet)))
	for range 64 {
		must(conn.Write(packet))
	}
	_ = conn.SetReadDeadline(time.Now().Add(hangTimeout))
	for b.Loop() {
		must(conn.Read(packet))
		must(conn.Write(packet))
	}
}
