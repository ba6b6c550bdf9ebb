package send

import (
	"net"
	"testing"
	"time"
)

func TestAnOverflowOfTheInputIsWarnedOfOnceAMinute(t *testing.T) {
	conn, err := net.ListenUDP("udp4", &net.UDPAddr{IP: net.IPv4(127, 0, 0, 1)})
	if err != nil {
		t.Fatal(err)
	}
	defer func() { _ = conn.Close() }()
	if err := conn.SetReadBuffer(10_000); err != nil {
		t.Fatal(err)
	}
	d, now := inputDrops{socket: conn}, time.Unix(1, 0)
	for i, step := range []struct {
		after     time.Duration
		datagrams int
		warns     bool
	}{{0, 2, false}, {time.Second, 200, true}, {time.Second, 200, false}, {time.Minute, 0, true}, {time.Minute, 0, false}} {
		for range step.datagrams {
			if _, err := conn.WriteTo(make([]byte, 1316), conn.LocalAddr()); err != nil {
				t.Fatal(err)
			}
		}
		if now = now.Add(step.after); (d.check(now) != nil) != step.warns {
			t.Errorf("step %d: a warning is %v", i, !step.warns)
		}
	}
}
