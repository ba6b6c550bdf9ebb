package lab

import (
	"context"
	"errors"
	"os/exec"
	"syscall"
	"time"

	"github.com/udmtransfer/udm/integration/harness"
)

// Drain runs a udmrecv that serves, and a udmsend that watches until it has sent so many
// files. args gives the sender's arguments for the receiver's address.
func (l *Lab) Drain(ctx context.Context, receiver End, args func(address string) []string, files int) (result Result, err error) {
	forgetOwnPeak()
	ctx, cancel := context.WithCancel(ctx)
	defer cancel()
	stopReceiver := stoppable(&receiver)
	listening, exited := make(chan string, 1), make(chan error, 1)
	var receiverPeak float64
	go func() {
		defer cancel()
		var err error
		receiverPeak, _, err = l.run(ctx, "udmrecv", receiver, func(e harness.Event) {
			if e.Event == "listening" {
				listening <- e.Addresses[0]
			}
		})
		exited <- err
	}()
	var sender End
	select {
	case err := <-exited:
		return result, err
	case address := <-listening:
		sender.Args = args(address)
	}
	stopSender, start := stoppable(&sender), time.Now()
	var symbols, needed float64
	result.SendPeak, _, err = l.run(ctx, "udmsend", sender, func(e harness.Event) {
		if e.Event == "done" {
			files, symbols, needed = files-e.Files, symbols+float64(e.Symbols()), needed+float64(e.Needed)
		}
		if files == 0 && result.Seconds == 0 {
			result.Seconds = time.Since(start).Seconds()
			stopSender()
		}
	})
	stopReceiver()
	err = errors.Join(err, <-exited)
	result.RecvPeak, result.Overhead = receiverPeak, symbols/needed
	return result, err
}

// stoppable returns what asks a command to exit, once that has started.
func stoppable(end *End) (stop func()) {
	var started *exec.Cmd
	end.Start = func(cmd *exec.Cmd) error {
		started = cmd
		return cmd.Start()
	}
	return func() { _ = started.Process.Signal(syscall.SIGTERM) } // it may have exited
}
