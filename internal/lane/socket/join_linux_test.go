package socket

import (
	"bytes"
	"encoding/binary"
	"errors"
	"math/rand/v2"
	"net"
	"reflect"
	"slices"
	"testing"
	"testing/synctest"
	"time"

	"golang.org/x/sys/unix"
)

// segmented returns the control message that has the kernel cut a train into packets.
func segmented(size int) []byte {
	oob, err := binary.Append(nil, binary.NativeEndian, func() (h unix.Cmsghdr) {
		h.Level, h.Type = unix.IPPROTO_UDP, unix.UDP_SEGMENT
		h.SetLen(unix.CmsgLen(2))
		return h
	}())
	if err != nil {
		panic(err)
	}
	oob = append(oob, make([]byte, unix.CmsgSpace(2)-len(oob))...)
	binary.NativeEndian.PutUint16(oob[unix.CmsgLen(0):], uint16(size))
	return oob
}

// A network splits trains as the kernel does. The joiner's lock guards it.
type network struct {
	packets []packet
	calls   int
}

func (w *network) write(p, oob []byte, to *net.UDPAddr) (int, int, error) {
	segment := int(binary.NativeEndian.Uint16(oob[unix.CmsgLen(0):]))
	if len(p) > 65_507 || len(p) > 64*segment {
		return 0, 0, unix.EMSGSIZE
	}
	for one := range slices.Chunk(bytes.Clone(p), segment) {
		w.packets = append(w.packets, packet{one, to.String()})
	}
	w.calls++
	return len(p), len(oob), nil
}

func TestJoiningChangesNoPacketNorTheirOrder(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		var joined, plain network
		j, source := joiner{write: joined.write}, rand.NewChaCha8([32]byte{1})
		random, buffer := rand.New(source), make([]byte, quicTrain)
		to, segment := &net.UDPAddr{IP: net.IP{127, 0, 0, 1}, Port: 1}, 1452
		for range 1000 {
			train := buffer[:quicTrain/segment*segment]
			switch random.IntN(12) {
			case 0:
				to = &net.UDPAddr{IP: to.IP, Port: 1 + random.IntN(3)}
			case 1:
				segment = 1200 + random.IntN(253)
				continue
			case 2:
				train = train[:1+random.IntN(len(train))]
			case 3:
				train = train[:len(train)-1]
			case 4:
				time.Sleep(joinTime)
				synctest.Wait()
				j.mu.Lock()
				if len(joined.packets) != len(plain.packets) {
					t.Errorf("%d packets have waited too long", len(plain.packets)-len(joined.packets))
				}
				j.mu.Unlock()
			}
			_, _ = source.Read(train) // never fails
			_, _, _ = plain.write(train, segmented(segment), to)
			if n, _, err := j.send(train, segmented(segment), to); n != len(train) || err != nil {
				t.Fatalf("%d of %d bytes were sent: %v", n, len(train), err)
			}
		}
		j.sendHeld()
		if !reflect.DeepEqual(joined.packets, plain.packets) {
			t.Errorf("got %d packets, which differ from the %d that were sent", len(joined.packets), len(plain.packets))
		}
		if joined.calls > plain.calls*2/3 {
			t.Errorf("%d trains took %d calls", plain.calls, joined.calls)
		}
	})
}

// quic-go stops making trains when a device refuses them, so it must hear of that.
func TestShortTrainsAreNotHeldAndTheirFailureIsTold(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		j := joiner{write: func([]byte, []byte, *net.UDPAddr) (int, int, error) { return 0, 0, unix.EIO }}
		to := &net.UDPAddr{IP: net.IPv6loopback, Port: 1}
		for i, packets := range []int{1, 13, 14, 2, 14, 14, 14, 14, 14, 14, 1} {
			_, _, err := j.send(make([]byte, packets*1452), segmented(1452), to)
			if told := errors.Is(err, unix.EIO); packets < 14 && !told {
				t.Errorf("train %d, of %d packets, gave %v", i, packets, err)
			}
		}
	})
}
