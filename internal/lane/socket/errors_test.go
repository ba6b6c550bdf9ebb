package socket

import (
	"errors"
	"net"
	"net/netip"
	"os"
	"strings"
	"syscall"
	"testing"

	"github.com/udmtransfer/udm/internal/lane"
	"github.com/udmtransfer/udm/internal/support/fault"
)

func failed(op string, errno syscall.Errno) error {
	return &net.OpError{Op: op, Err: os.NewSyscallError("call", errno)}
}

func TestWhichFailedWritesAreLostPackets(t *testing.T) {
	var unanswered, answered ReplyTracker
	_ = answered.read(nil)
	for errno, want := range map[syscall.Errno][2]bool{
		syscall.ENOBUFS: {true, true}, syscall.ENETUNREACH: {false, true}, syscall.EPERM: {false, true},
		syscall.EMSGSIZE: {}, syscall.EIO: {}, syscall.EBADF: {},
	} {
		for i, h := range []*ReplyTracker{&unanswered, &answered} {
			if n, err := h.wrote(make([]byte, 9), 0, failed("write", errno)); (err == nil && n == 9) != want[i] {
				t.Errorf("%v, answered %v: got %d and %v", errno, i == 1, n, err)
			}
		}
	}
}

func TestEveryFailedDialHasACauseAndARemedy(t *testing.T) {
	remote := netip.MustParseAddrPort("192.0.2.9:1")
	plain, device, bound := Destination{Remote: remote}, Destination{Remote: remote, Device: "lte9"}, Destination{Remote: remote, Bind: remote.Addr().Next()}
	for _, c := range []struct {
		way           Destination
		err           error
		cause, remedy string
		sent          bool
	}{
		{plain, lane.ErrNoAnswer, "no answer", "UDP gets through", true},
		{plain, failed("read", syscall.ECONNREFUSED), "nothing is listening", "start the other end", true},
		{plain, failed("read", syscall.EHOSTUNREACH), "cannot be reached", "check the address", true},
		{plain, failed("write", syscall.ENETUNREACH), "no route to 192.0.2.9", "check the network", false},
		{plain, failed("write", syscall.EPERM), "forbids", "firewall", false},
		{bound, failed("listen", syscall.EADDRNOTAVAIL), "does not have the address 192.0.2.10", "bind=", false},
		{device, failed("write", syscall.ENETUNREACH), "no route by lte9", "ip route add", false},
		{device, &net.OpError{Err: deviceError{"lte9", syscall.EPERM}}, "dev= needs privileges", "Linux 5.7", false},
		{device, &net.OpError{Err: deviceError{"lte9", syscall.ENODEV}}, "lte9", "plugged in", false},
	} {
		got := c.way.Explain(c.err)
		if !strings.Contains(got.Error(), c.cause) || !strings.Contains(fault.RemedyOf(got), c.remedy) || errors.Is(got, lane.ErrNoAnswer) != c.sent {
			t.Errorf("%v became %q, with the remedy %q", c.err, got, fault.RemedyOf(got))
		}
	}
}
