package socket

import (
	"cmp"
	"errors"
	"fmt"
	"net"
	"slices"
	"syscall"

	"github.com/udmtransfer/udm/internal/lane"
	"github.com/udmtransfer/udm/internal/support/fault"
)

// These are the system's errors, grouped by what they mean for a link. The bare numbers are
// Winsock's, which package syscall does not name. EMSGSIZE and EIO are left to quic-go, which
// learns the path's MTU from the first and turns off segmentation offload at the second.
var (
	noRoom     = []syscall.Errno{syscall.ENOBUFS, syscall.ENOMEM, syscall.EAGAIN, 10055, 10035}
	noRoute    = []syscall.Errno{syscall.ENETUNREACH, syscall.ENETDOWN, syscall.ENODEV, syscall.ENXIO, 10051, 10050}
	noHost     = []syscall.Errno{syscall.EHOSTUNREACH, syscall.EHOSTDOWN, 10065, 10064}
	noListener = []syscall.Errno{syscall.ECONNREFUSED, 10061, 10054}
	noSource   = []syscall.Errno{syscall.EADDRNOTAVAIL, 10049}
	forbidden  = []syscall.Errno{syscall.EPERM, syscall.EACCES, 10013}
)

// ErrClosedPort is how Explain says that a machine has answered, but has no socket on the port.
var ErrClosedPort = errorWithRemedy("nothing is listening on that port", "start the other end, and check the port and its firewall")

// Cause returns an error without the operation and the addresses that package net puts before it.
func Cause(err error) error {
	if failed, ok := errors.AsType[*net.OpError](err); ok {
		return failed.Err
	}
	return err
}

func isAny(err error, classes ...[]syscall.Errno) bool {
	errno, ok := errors.AsType[syscall.Errno](err)
	return ok && slices.ContainsFunc(classes, func(class []syscall.Errno) bool { return slices.Contains(class, errno) })
}

// A deviceError says why a socket could not be bound to an interface.
type deviceError struct {
	device string
	cause  error
}

func (e deviceError) Error() string {
	return fmt.Sprintf("cannot use interface %q: %v", e.device, e.cause)
}

// Explain turns the error of a dial to this destination into a cause that a user can act on, with
// a remedy. It returns errors that it does not know as they are.
func (d Destination) Explain(err error) error {
	device, isDevice := errors.AsType[deviceError](err)
	switch {
	case isDevice && isAny(device.cause, forbidden):
		return errorWithRemedy("dev= needs privileges on this system",
			"before Linux 5.7, run as root or give the command CAP_NET_RAW (setcap cap_net_raw+ep); or use bind= with the interface's address")
	case isDevice:
		return fault.WithRemedy(device, "check that it is plugged in, and its name")
	case errors.Is(err, lane.ErrNoAnswer):
		return lane.Unanswered(cmp.Or(d.inspectRoutes(), err))
	case isAny(err, noListener):
		return lane.Unanswered(ErrClosedPort)
	case isAny(err, noRoute, noHost) && isICMP(err):
		return lane.Unanswered(cmp.Or(d.inspectRoutes(),
			errorWithRemedy("the network reports that the host cannot be reached", "check the address, and that the other machine and this network are online")))
	case isAny(err, noRoute, noHost):
		return d.noRoute()
	case isAny(err, noSource) && d.Bind.IsValid():
		return errorWithRemedy("this machine does not have the address "+d.Bind.String(), "give bind= a current address, or use dev=")
	case isAny(err, noSource):
		return errorWithRemedy("this machine has no address to send from", "check the network, and whether the address is IPv4 or IPv6")
	case isAny(err, forbidden):
		return errorWithRemedy("this machine forbids sending there", "let UDP or TCP to that port through its firewall")
	}
	return err
}

// isICMP reports whether err came from an ICMP message, which shows as the error of a read or a
// connect. Otherwise the packet never left this machine.
func isICMP(err error) bool {
	failed, ok := errors.AsType[*net.OpError](err)
	return ok && failed.Op != "write" && (failed.Op != "dial" || isAny(err, noHost))
}

func (d Destination) noRoute() error {
	if d.Device == "" {
		return errorWithRemedy("no route to "+d.Remote.Addr().String(), "check the network, and whether the address is IPv4 or IPv6")
	}
	return errorWithRemedy("no route by "+d.Device, "bring the interface up and give it a route, as in: ip route add default via GATEWAY dev INTERFACE metric 700")
}

func errorWithRemedy(cause, remedy string) error { return fault.WithRemedy(errors.New(cause), remedy) }
