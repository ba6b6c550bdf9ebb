package main

import (
	"context"
	"errors"
	"fmt"
	"net"
	"os"
	"os/exec"
	"path/filepath"
	"time"

	"github.com/udmtransfer/udm/integration/lab"
)

func (b *bench) besideSCP() error {
	const size = gB
	r, err := b.raceSCP(size)
	if err == nil {
		b.printf("1 GB over one loopback link: scp %.0f MB/s; udm over QUIC %.0f MB/s, ratio %.2f; over TCP %.0f MB/s, ratio %.2f\n",
			size/mB/r[0].Seconds, size/mB/r[1].Seconds, r[0].Seconds/r[1].Seconds, size/mB/r[2].Seconds, r[0].Seconds/r[2].Seconds)
	}
	return err
}

// raceSCP returns the results of scp, of udm over QUIC and of udm over TCP.
func (b *bench) raceSCP(size int64) ([]lab.Result, error) {
	source, err := b.RandomFile(size)
	if err != nil {
		return nil, err
	}
	listener, err := new(net.ListenConfig).Listen(b.ctx, "tcp", "127.0.0.1:0")
	if err != nil {
		return nil, err
	}
	server, err := lab.StartSSHD(listener, b.Work, "")
	if err != nil {
		return nil, err
	}
	defer server.Close()
	return b.alternate(
		func() (lab.Result, error) { return b.scp(server, source) },
		b.contender(trial{source: source, links: []string{""}, options: ",udp"}),
		b.contender(trial{source: source, links: []string{""}, options: ",tcp"}),
	)
}

func (b *bench) scp(server *lab.SSHD, source string) (lab.Result, error) {
	ctx, cancel := context.WithTimeout(b.ctx, runLimit)
	defer cancel()
	out, start := filepath.Join(b.Work, "copy"), time.Now()
	if output, err := exec.CommandContext(ctx, "scp", "-q", "-F", server.Config, source, lab.SSHHost+":"+out).CombinedOutput(); err != nil {
		return lab.Result{}, fmt.Errorf("scp: %w: %q", err, output)
	}
	r := lab.Result{Seconds: time.Since(start).Seconds()}
	return r, errors.Join(lab.Compare(source, out), os.Remove(out))
}
