package socket

import (
	"bytes"
	"net"
	"slices"
	"testing"

	"golang.org/x/net/ipv4"
	"golang.org/x/sys/unix"
)

type packet struct {
	bytes []byte
	from  string
}

// sendTrain sends packets of one size, and a shorter last one, in one call.
func sendTrain(t *testing.T, from *offloadConn, to net.Addr, segment, total int) (packets []packet) {
	t.Helper()
	train := make([]byte, total)
	for i := range train {
		train[i] = byte(i % 251)
	}
	raw, err := from.SyscallConn()
	if err == nil {
		err = control(raw, func(fd uintptr) error {
			return unix.SetsockoptInt(int(fd), unix.IPPROTO_UDP, unix.UDP_SEGMENT, segment)
		})
	}
	if err == nil {
		_, err = from.WriteTo(train, to)
	}
	if err != nil {
		t.Fatal(err)
	}
	for p := range slices.Chunk(train, segment) {
		packets = append(packets, packet{p, from.LocalAddr().String()})
	}
	return packets
}

func TestTrainsAreSplitIntoTheirPackets(t *testing.T) {
	var conns [3]*offloadConn
	for i := range conns {
		var ok bool
		if conns[i], ok = open(t).(*offloadConn); !ok {
			t.Skip("this kernel has no UDP_GRO")
		}
	}
	in, to := conns[0], conns[0].LocalAddr()
	want := slices.Concat(
		sendTrain(t, conns[1], to, 1200, 20*1200+7),
		sendTrain(t, conns[2], to, 100, 300),
		sendTrain(t, conns[2], to, 1400, 0),
		sendTrain(t, conns[1], to, 1400, 1399), // alone, and longer than the last train's packets
		sendTrain(t, conns[2], to, 1452, 45*1452),
	)
	var got []ipv4.Message // kept, as quic-go keeps each address
	longest := 0
	for len(got) < len(want) {
		batch := make([]ipv4.Message, 8)
		for i := range batch {
			batch[i] = ipv4.Message{Buffers: [][]byte{make([]byte, 1452)}, OOB: make([]byte, 128)}
		}
		n, err := in.ReadBatch(batch, 0)
		if err != nil {
			t.Fatal(err)
		}
		got, longest = append(got, batch[:n]...), max(longest, n)
	}
	for i, p := range want {
		if m := got[i]; !bytes.Equal(m.Buffers[0][:m.N], p.bytes) || m.Addr.String() != p.from {
			t.Fatalf("packet %d has %d bytes from %v, want %d from %s", i, m.N, m.Addr, len(p.bytes), p.from)
		}
	}
	if longest == 1 {
		t.Skip("this kernel parted the trains itself")
	}
	if last := got[len(got)-1]; len(got) != len(want) || last.NN == 0 || !bytes.Equal(last.OOB[:last.NN], in.oob) {
		t.Errorf("got %d packets for %d, the last with the control messages %x", len(got), len(want), last.OOB[:last.NN])
	}
}
