package main

import (
	"context"
	"fmt"
	"net"
	"os"
	"os/exec"

	"github.com/udmtransfer/udm/integration/lab"
)

// An sshClient gives the command that copies source to target, which is on a server.
type sshClient func(server *lab.SSHD, source, target string) []string

func scp(server *lab.SSHD, source, target string) []string {
	return []string{"scp", "-F", server.Config, source, lab.SSHHost + ":" + target}
}

func rsync(server *lab.SSHD, source, target string) []string {
	return []string{"rsync", "-e", server.Command(), source, lab.SSHHost + ":" + target}
}

// overSSH returns the tool that copies with a client of ssh, over the first link.
func (b *bench) overSSH(client sshClient, congestion string) tool {
	return func(ctx context.Context, n *network, source, target string) (func() error, error) {
		if err := n.routeWith(congestion); err != nil {
			return nil, err
		}
		server, err := b.startSSHD(ctx, n)
		if err != nil {
			return nil, err
		}
		args := client(server, source, target)
		return func() error { return n.sender.run(exec.CommandContext(ctx, args[0], args[1:]...)) }, nil
	}
}

// routeWith sets the congestion control of the sender's connections on the first link.
// ssh has no option for that, and a namespace's default must be one that the machine
// allows to all users.
func (n *network) routeWith(congestion string) error {
	err := n.sender.ip(fmt.Sprintf("route replace default dev link0 table %d congctl %s", routingTable(0), congestion))
	if err != nil {
		return fmt.Errorf("%w; try modprobe tcp_%s", err, congestion)
	}
	return nil
}

// startSSHD runs a server at the receiver's end of the first link, until the network is closed.
func (b *bench) startSSHD(ctx context.Context, n *network) (*lab.SSHD, error) {
	if err := n.widenTCP(); err != nil {
		return nil, err
	}
	folder, err := os.MkdirTemp(b.Work, "sshd")
	if err != nil {
		return nil, err
	}
	var config net.ListenConfig
	config.SetMultipathTCP(false)
	listener, err := inside(n.receiver, func() (net.Listener, error) {
		return config.Listen(ctx, "tcp4", address(0, receiverEnd)+":22")
	})
	if err != nil {
		return nil, err
	}
	server, err := lab.StartSSHD(listener, folder, "")
	if err == nil {
		n.undo = append(n.undo, server.Close)
	}
	return server, err
}
