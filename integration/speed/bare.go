package main

import (
	"context"
	"errors"
	"fmt"
	"io"
	"os"
	"os/exec"
	"strconv"
	"time"

	"github.com/quic-go/quic-go"
	"golang.org/x/sync/errgroup"

	"github.com/udmtransfer/udm/integration/lab"
	"github.com/udmtransfer/udm/internal/lane/identity"
)

// The baseline is quic-go with its defaults, in two processes like udm: a connection
// with one stream on each link, from memory to nowhere.
const (
	bareRole  = "UDM_SPEED_BARE"
	bareALPN  = "bare"
	bareChunk = 256 << 10
)

// bare sends size bytes in all. The links are those of a trial.
func (b *bench) bare(size int64, links []string) (r lab.Result, err error) {
	ctx, cancel := context.WithTimeout(b.ctx, runLimit)
	defer cancel()
	self, err := os.Executable()
	if err != nil {
		return r, err
	}
	command := func(role string, args ...string) *exec.Cmd {
		cmd := exec.CommandContext(ctx, self, args...)
		cmd.Env, cmd.Stderr = append(os.Environ(), bareRole+"="+role, "UDM_KEY="+b.Key), os.Stderr
		return cmd
	}
	recv := command("receive")
	output, err := recv.StdoutPipe()
	if err != nil {
		return r, err
	}
	if err := recv.Start(); err != nil {
		return r, err
	}
	defer func() {
		cancel()
		_ = recv.Wait() // it was just killed
		r.RecvCPU = lab.CPUSeconds(recv.ProcessState)
	}()
	var address string
	if _, err := fmt.Fscanln(output, &address); err != nil {
		return r, err
	}
	addresses, closeLinks, err := openLinks(address, links)
	if err != nil {
		return r, err
	}
	defer closeLinks()
	send := command("send", append([]string{strconv.FormatInt(size/int64(len(links)), 10)}, addresses...)...)
	start := time.Now()
	if err := send.Run(); err != nil {
		return r, err
	}
	return lab.Result{Seconds: time.Since(start).Seconds(), SendCPU: lab.CPUSeconds(send.ProcessState)}, nil
}

// runBare takes, for a sender, the size for each address and then the addresses.
func runBare(role string, args []string) error {
	key, err := identity.ParseKey(os.Getenv("UDM_KEY"))
	if err != nil {
		return err
	}
	if role == "receive" {
		return bareReceive(key)
	}
	size, err := strconv.Atoi(args[0])
	if err != nil {
		return err
	}
	var streams errgroup.Group
	for _, address := range args[1:] {
		streams.Go(func() error { return bareSend(key, address, size) })
	}
	return streams.Wait()
}

func bareSend(key identity.Key, address string, size int) error {
	config, err := identity.ClientTLS(key, bareALPN)
	if err != nil {
		return err
	}
	conn, err := quic.DialAddr(context.Background(), address, config, nil)
	if err != nil {
		return err
	}
	stream, err := conn.OpenStream()
	for chunk := make([]byte, bareChunk); size > 0 && err == nil; size -= len(chunk) {
		_, err = stream.Write(chunk[:min(size, len(chunk))])
	}
	if err != nil {
		return err
	}
	err = stream.Close()
	_, readErr := io.ReadAll(stream) // the receiver closes its side once it has read all
	return errors.Join(err, readErr)
}

// bareReceive runs until it is killed.
func bareReceive(key identity.Key) error {
	config, err := identity.ServerTLS(key, bareALPN, 0)
	if err != nil {
		return err
	}
	listener, err := quic.ListenAddr("127.0.0.1:0", config, nil)
	if err != nil {
		return err
	}
	fmt.Println(listener.Addr())
	for {
		conn, err := listener.Accept(context.Background())
		if err != nil {
			return err
		}
		go func() {
			stream, err := conn.AcceptStream(context.Background())
			for chunk := make([]byte, bareChunk); err == nil; {
				_, err = stream.Read(chunk)
			}
			if errors.Is(err, io.EOF) {
				_ = stream.Close()
			}
		}()
	}
}
