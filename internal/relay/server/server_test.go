package server

import (
	"errors"
	"io"
	"net"
	"net/netip"
	"os"
	"runtime"
	"testing"
	"time"

	"go.uber.org/goleak"

	"github.com/udmtransfer/udm/internal/lane/identity"
	"github.com/udmtransfer/udm/internal/lane/socket"
	"github.com/udmtransfer/udm/internal/relay/message"
	"github.com/udmtransfer/udm/internal/relay/registry"
)

func TestMain(m *testing.M) { goleak.VerifyTestMain(m) }

func start(t *testing.T, address string) netip.AddrPort {
	s, err := Start(socket.System{}, []string{address}, identity.NewKey(), registry.DefaultLimits)
	if err != nil {
		t.Fatal(err)
	}
	t.Cleanup(s.Close)
	return netip.MustParseAddrPort(s.Addresses()[0])
}

func dial(t *testing.T, network string, address netip.AddrPort) net.Conn {
	conn, err := net.Dial(network, address.String())
	if err != nil {
		t.Fatal(err)
	}
	t.Cleanup(func() { _ = conn.Close() })
	_ = conn.SetDeadline(time.Now().Add(time.Minute)) // Only a test that fails waits for it.
	return conn
}

// A connected socket, like a NAT, takes an answer only from the address that it has sent to.
func TestAnswersComeFromTheAddressThatWasAsked(t *testing.T) {
	if runtime.GOOS != "linux" {
		t.Skip("loopback may have only one address here")
	}
	for _, address := range []string{":0", "0.0.0.0:0"} {
		conn := dial(t, "udp4", netip.AddrPortFrom(netip.MustParseAddr("127.0.0.2"), start(t, address).Port()))
		answer := make([]byte, message.MaxSize)
		_, err := conn.Write((&message.Message{Kind: message.Hello}).Encode())
		n, readErr := conn.Read(answer)
		if m, _ := message.Parse(answer[:n]); m.Kind != message.Challenge || m.Observed != socket.Plain(conn.LocalAddr()) {
			t.Errorf("%s: got %+v, %v", address, m, errors.Join(err, readErr))
		}
	}
}

func TestAStreamThatNobodyAcceptedLeadsNowhere(t *testing.T) {
	address := start(t, "127.0.0.1:0")
	for _, opening := range []string{"CONNECT 127.0.0.1:22 HTTP/1.1\r\n\r\n", "\x05\x01\x00" + string(make([]byte, 2000)), string(message.Frame(nil)) + "data"} {
		conn := dial(t, "tcp", address)
		_, _ = io.WriteString(conn, opening) // The relay may have closed already.
		if got, err := io.ReadAll(conn); len(got) > 0 || errors.Is(err, os.ErrDeadlineExceeded) {
			t.Errorf("%.20q gets %q, %v", opening, got, err)
		}
	}
}

func TestStrangersMakeRoomAndListenersStay(t *testing.T) {
	var table conns
	ended := make(map[*conn]bool)
	add := func(trusted bool) (*conn, bool) {
		c := new(conn)
		c.end = func() { ended[c] = true }
		ok := table.add(c)
		if trusted {
			table.trust(c)
		}
		return c, ok
	}
	leg, _ := add(true)
	oldest, _ := add(false)
	for range 2 * maxStrangers {
		add(false)
	}
	if ended[leg] || !ended[oldest] || table.count() != 1+maxStrangers {
		t.Errorf("%d connections are left", table.count())
	}
	for range MaxConnections {
		add(true)
	}
	if _, ok := add(false); ok || ended[leg] || table.count() != MaxConnections {
		t.Errorf("a full table has %d connections", table.count())
	}
}
