package main

import (
	"bytes"
	"context"
	"encoding/json"
	"errors"
	"fmt"
	"io"
	"os"
	"os/exec"
	"path/filepath"
	"time"

	"github.com/udmtransfer/udm/internal/emulator"
	"github.com/udmtransfer/udm/transport"
)

const (
	module   = "github.com/udmtransfer/udm"
	runLimit = 10 * time.Minute
)

// A lab has the built commands and a folder to work in.
type lab struct {
	ctx            context.Context
	programs, work string
	runs           int
	key            string
}

func newLab(ctx context.Context, dir string, runs int) (l *lab, err error) {
	l = &lab{ctx: ctx, runs: runs, key: transport.NewKey().String()}
	if l.programs, err = os.MkdirTemp("", "udm-speed"); err == nil {
		l.work, err = os.MkdirTemp(dir, "udm-speed")
	}
	if err == nil {
		build := exec.CommandContext(ctx, "go", "build", "-o", l.programs, module+"/cmd/udmsend", module+"/cmd/udmrecv")
		build.Stderr = os.Stderr
		err = build.Run()
	}
	if err != nil {
		l.close()
	}
	return l, err
}

func (l *lab) close() {
	_ = os.RemoveAll(l.programs)
	_ = os.RemoveAll(l.work)
}

func (l *lab) clear() error { return errors.Join(os.RemoveAll(l.work), os.Mkdir(l.work, 0o700)) }

// A trial is one transfer to measure.
type trial struct {
	source string    // a path, or "-" for stdin
	stdin  io.Reader // with it, the receiver writes to stdout
	stdout io.Writer
	links  []string // specifications; "" is plain loopback
	flags  []string
}

// A result is timed from the sender's start to its exit.
type result struct {
	seconds            float64
	sendPeak, recvPeak float64 // MiB
	// overhead is the symbols sent for each one needed.
	overhead float64
}

// An event is what is needed of a line of --json.
type event struct {
	Addresses []string `json:"addresses"`
	Needed    float64  `json:"symbols_needed"`
	Links     []struct {
		Symbols float64 `json:"symbols"`
	} `json:"links"`
}

func (l *lab) command(ctx context.Context, name string, args ...string) *exec.Cmd {
	cmd := exec.CommandContext(ctx, filepath.Join(l.programs, name), append(args, "--quiet", "--json")...)
	cmd.Env = append(os.Environ(), "UDM_KEY="+l.key)
	return cmd
}

func (l *lab) transfer(t trial) (r result, err error) {
	ctx, cancel := context.WithTimeout(l.ctx, runLimit)
	defer cancel()
	out := filepath.Join(l.work, "copy")
	defer func() { err = errors.Join(err, os.RemoveAll(out)) }()
	recv := l.command(ctx, "udmrecv", "--listen", "127.0.0.1:0", "--out", out)
	events := recv.StdoutPipe
	if t.stdin != nil {
		recv = l.command(ctx, "udmrecv", "--listen", "127.0.0.1:0", "--out", "-")
		recv.Stdout, events = t.stdout, recv.StderrPipe
	}
	lines, err := events()
	if err != nil {
		return r, err
	}
	if err := recv.Start(); err != nil {
		return r, err
	}
	r, err = l.send(ctx, t, lines)
	if err != nil {
		cancel()
	}
	err = errors.Join(err, recv.Wait())
	if r.recvPeak = peakMiB(recv.ProcessState); err != nil || t.stdin != nil {
		return r, err
	}
	return r, sameTree(t.source, out)
}

// send runs the sender against the receiver whose events these are.
func (l *lab) send(ctx context.Context, t trial, events io.Reader) (r result, err error) {
	var listening event
	if err := json.NewDecoder(events).Decode(&listening); err != nil || len(listening.Addresses) == 0 {
		return r, errors.New("udmrecv did not start to listen")
	}
	go func() { _, _ = io.Copy(io.Discard, events) }() // ends when udmrecv does
	args := append([]string{t.source}, t.flags...)
	for i, text := range t.links {
		address := listening.Addresses[0]
		if text != "" {
			spec, err := emulator.ParseSpec(text)
			if err != nil {
				return r, err
			}
			relay, err := emulator.NewRelay(address, spec, uint64(i))
			if err != nil {
				return r, err
			}
			// The relay outlasts the sender, to carry its farewell.
			context.AfterFunc(ctx, relay.Close)
			address = relay.Addr()
		}
		args = append(args, "--to", address)
	}
	send := l.command(ctx, "udmsend", args...)
	send.Stdin, send.Stderr = t.stdin, os.Stderr
	start := time.Now()
	output, err := send.Output()
	if err != nil {
		return r, fmt.Errorf("udmsend: %w", err)
	}
	r = result{seconds: time.Since(start).Seconds(), sendPeak: peakMiB(send.ProcessState)}
	r.overhead, err = overhead(output)
	return r, err
}

// overhead reads the last of a sender's events.
func overhead(output []byte) (float64, error) {
	lines := bytes.Split(bytes.TrimSpace(output), []byte("\n"))
	var done event
	err := json.Unmarshal(lines[len(lines)-1], &done)
	sent := 0.0
	for _, link := range done.Links {
		sent += link.Symbols
	}
	return sent / done.Needed, err
}
