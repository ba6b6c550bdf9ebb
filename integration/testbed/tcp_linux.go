package main

import (
	"context"
	"errors"
	"fmt"
	"io"
	"net"
	"net/netip"
	"os"
	"syscall"

	"golang.org/x/sync/errgroup"
	"golang.org/x/sys/unix"
)

// maxSubflows is the kernel's limit on the subflows added to a connection.
const maxSubflows = 8

// A flow is one TCP connection from the sender to the receiver.
type flow struct {
	network    *network
	congestion string
	multipath  bool
	listener   net.Listener
}

// widenTCP raises the buffers, whose defaults would hold TCP back on long fat links. The
// receiver needs room for all the subflows' send buffers, or it drops what arrives out of
// order and the connection stands still for seconds.
func (n *network) widenTCP() (err error) {
	for _, h := range []*host{n.sender, n.receiver} {
		err = errors.Join(err, h.sysctl("ipv4/tcp_rmem", "4096 131072 268435456"), h.sysctl("ipv4/tcp_wmem", "4096 65536 33554432"))
	}
	return err
}

// useCongestion is the Control of a socket with this congestion control.
func useCongestion(name string) func(_, _ string, raw syscall.RawConn) error {
	return func(_, _ string, raw syscall.RawConn) (refused error) {
		err := raw.Control(func(fd uintptr) {
			refused = unix.SetsockoptString(int(fd), unix.IPPROTO_TCP, unix.TCP_CONGESTION, name)
		})
		if refused != nil {
			return fmt.Errorf("%w; try modprobe tcp_%s", refused, name)
		}
		return err
	}
}

// listenTCP readies the receiver for a flow. Running it closes the listener.
func listenTCP(ctx context.Context, n *network, congestion string, multipath bool) (*flow, error) {
	if err := n.widenTCP(); err != nil {
		return nil, err
	}
	var config net.ListenConfig
	config.SetMultipathTCP(multipath)
	listener, err := inside(n.receiver, func() (net.Listener, error) { return config.Listen(ctx, "tcp4", ":5001") })
	return &flow{n, congestion, multipath, listener}, err
}

// run copies from one end to the other, until the sender learns that the
// receiver has it all.
func (f *flow) run(ctx context.Context, to io.Writer, from io.Reader) error {
	group, ctx := errgroup.WithContext(ctx)
	context.AfterFunc(ctx, func() { _ = f.listener.Close() })
	group.Go(func() error {
		conn, err := f.listener.Accept()
		if err != nil {
			return err
		}
		context.AfterFunc(ctx, func() { _ = conn.Close() })
		if _, err := copyPlainly(to, conn); err != nil {
			return err
		}
		_, err = conn.Write([]byte{1})
		return err
	})
	group.Go(func() error {
		conn, err := f.dial(ctx)
		if err != nil {
			return err
		}
		context.AfterFunc(ctx, func() { _ = conn.Close() })
		if multipath, _ := conn.MultipathTCP(); multipath != f.multipath {
			return errors.New("the connection fell back to plain TCP; check net.mptcp.enabled")
		}
		if _, err := copyPlainly(conn, from); err != nil {
			return err
		}
		if err := conn.CloseWrite(); err != nil {
			return err
		}
		_, err = io.ReadFull(conn, make([]byte, 1))
		return err
	})
	return group.Wait()
}

// copyPlainly is io.Copy by read and write alone, never splice or sendfile.
func copyPlainly(to io.Writer, from io.Reader) (int64, error) {
	return io.CopyBuffer(struct{ io.Writer }{to}, struct{ io.Reader }{from}, make([]byte, 256<<10))
}

func (f *flow) dial(ctx context.Context) (*net.TCPConn, error) {
	dialer := net.Dialer{Control: useCongestion(f.congestion)}
	dialer.SetMultipathTCP(f.multipath)
	target := netip.MustParseAddrPort(address(0, receiverEnd) + ":5001")
	return inside(f.network.sender, func() (*net.TCPConn, error) {
		return dialer.DialTCP(ctx, "tcp4", netip.AddrPort{}, target)
	})
}

// mptcp returns the tool that copies over Multipath TCP. It dials by the first
// link, and the kernel adds a subflow from each of the others.
func mptcp(congestion string) tool {
	return func(ctx context.Context, n *network, source, target string) (func() error, error) {
		limits := fmt.Sprintf("mptcp limits set subflows %d\n", maxSubflows)
		endpoints := ""
		for i := 1; i < min(len(n.specs), 1+maxSubflows); i++ {
			endpoints += fmt.Sprintf("mptcp endpoint add %s dev link%d subflow\n", address(i, senderEnd), i)
		}
		if err := errors.Join(n.sender.ip(limits+endpoints), n.receiver.ip(limits)); err != nil {
			return nil, err
		}
		f, err := listenTCP(ctx, n, congestion, true)
		if err != nil {
			return nil, err
		}
		return func() error { return f.copyFile(ctx, source, target) }, nil
	}
}

func (f *flow) copyFile(ctx context.Context, source, target string) error {
	from, err := os.Open(source)
	if err != nil {
		return err
	}
	defer func() { _ = from.Close() }()
	to, err := os.Create(target)
	if err != nil {
		return err
	}
	return errors.Join(f.run(ctx, to, from), to.Close())
}
