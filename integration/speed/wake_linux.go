package main

import (
	"context"
	"errors"
	"fmt"
	"io"
	"net"
	"os"
	"path/filepath"
	"slices"
	"time"

	"github.com/udmtransfer/udm/integration/lab"
	"github.com/udmtransfer/udm/internal/files/naming"
)

// An output is what a command shows while it runs.
type output string

const (
	toLog      output = "to a log"
	toTerminal output = "in a terminal"
	asJSON     output = "with --json"
	quietly    output = "with --quiet"
)

// A scene is commands that run until the measurement ends them.
type scene struct {
	*bench
	ctx      context.Context
	output   output
	measured []command
	cleanUp  []func()
}

type command struct {
	name   string
	pid    int
	exited <-chan struct{}
}

// A situation is a way for the commands to have little to do.
type situation struct {
	label   string
	outputs []output
	start   func(s *scene, address, source string) error
}

var situations = []situation{
	{"a link of 200 kbit/s", []output{toLog, toTerminal, asJSON, quietly}, func(s *scene, address, source string) error {
		relays, closeLinks, err := openLinks(address, []string{"rate=0.2,rtt=60ms,buffer=20"})
		if err != nil {
			return err
		}
		s.cleanUp = append(s.cleanUp, closeLinks)
		return s.transfer(address, source, relays[0])
	}},
	{"rate=200kbit on loopback", []output{toLog}, func(s *scene, address, source string) error {
		return s.transfer(address, source, address+",rate=200kbit")
	}},
	{"rate=200kbit by TCP", []output{toLog}, func(s *scene, address, source string) error {
		return s.transfer(address, source, address+",rate=200kbit,tcp")
	}},
	{"an idle pipe", []output{toLog, toTerminal}, func(s *scene, address, _ string) error { return s.transfer(address, "-", address) }},
	{"waiting for a turn", []output{toLog, toTerminal}, (*scene).queue},
	{"waiting for a receiver", []output{toLog, toTerminal}, func(s *scene, address, source string) error {
		return s.measure("udmsend", source, "--to", address, "--timeout", "never")
	}},
	{"an idle listener and outbox", []output{toLog}, func(s *scene, address, _ string) error {
		return errors.Join(s.measure("udmsend", "--watch", s.folder(), "--to", address), s.measure("udmrecv", "--serve", "--listen", address, "--out", s.folder()))
	}},
}

// wake measures the commands while they have little to do.
func (b *bench) wake() error {
	const window = 10 * time.Second
	for _, c := range situations {
		for _, o := range c.outputs {
			if err := b.watch(c, o, window); err != nil {
				return fmt.Errorf("%s: %w", c.label, err)
			}
		}
	}
	return nil
}

// watch leaves the commands one window of time to start, and prints their median load in the next ones.
func (b *bench) watch(c situation, o output, window time.Duration) error {
	ctx, cancel := context.WithCancel(b.ctx)
	s := &scene{bench: b, ctx: ctx, output: o}
	defer func() {
		cancel()
		for _, f := range s.cleanUp {
			f()
		}
	}()
	source, fileErr := b.RandomFile(20 * mB)
	address, addressErr := freeAddress()
	if err := errors.Join(fileErr, addressErr); err != nil {
		return err
	}
	if err := c.start(s, address, source); err != nil {
		return err
	}
	loads := make([][]load, len(s.measured))
	for range b.runs + 1 {
		select {
		case <-ctx.Done():
			return ctx.Err()
		case <-time.After(window):
		}
		for i, cmd := range s.measured {
			l, err := cmd.load()
			if err != nil {
				return err
			}
			loads[i] = append(loads[i], l)
		}
	}
	b.printf("%s, %s", c.label, o)
	for i, cmd := range s.measured {
		var shares, wakeUps []float64
		for n, l := range loads[i][1:] {
			before := loads[i][n]
			elapsed := l.at.Sub(before.at).Seconds()
			shares, wakeUps = append(shares, (l.used-before.used).Seconds()/elapsed), append(wakeUps, float64(l.wakeUps-before.wakeUps)/elapsed)
		}
		b.printf("; %s %.2f%% of a core, %.0f wake-ups a second", cmd.name, 100*lab.Median(shares), lab.Median(wakeUps))
	}
	b.printf("\n")
	return nil
}

// transfer starts a transfer of source, and measures both ends.
func (s *scene) transfer(address, source, link string) error {
	out := filepath.Join(s.folder(), "copy")
	return errors.Join(s.measure("udmrecv", "--listen", address, "--out", out), s.measure("udmsend", source, "--to", link))
}

// queue fills a server with idle pipes, and measures one more sender.
func (s *scene) queue(address, source string) error {
	const places = 8
	out := s.folder()
	_, err := s.start("udmrecv", "--serve", "--max-transfers", fmt.Sprint(places), "--listen", address, "--out", out)
	for i := 0; i < places && err == nil; i++ {
		_, err = s.start("udmsend", "-", "--name", fmt.Sprint("pipe", i), "--to", address)
	}
	if err != nil {
		return err
	}
	for deadline := time.Now().Add(time.Minute); countPipes(out) < places; time.Sleep(10 * time.Millisecond) {
		if time.Now().After(deadline) || s.ctx.Err() != nil {
			return errors.New("the server did not fill up")
		}
	}
	return s.measure("udmsend", source, "--to", address, "--timeout", "never")
}

// countPipes counts the pipes that a server has begun to store.
func countPipes(folder string) int {
	journals, _ := filepath.Glob(filepath.Join(folder, "*"+naming.JournalSuffix)) // the pattern is valid
	return len(journals)
}

// folder returns a new folder. If it cannot be made, the command that is given it fails.
func (s *scene) folder() string {
	path, _ := os.MkdirTemp(s.Work, "folder")
	return path
}

func (s *scene) measure(name string, args ...string) error {
	cmd, err := s.start(name, args...)
	s.measured = append(s.measured, cmd)
	return err
}

// start starts a command whose standard input is a pipe that stays empty.
func (s *scene) start(name string, args ...string) (_ command, err error) {
	flags := map[output][]string{asJSON: {"--json"}, quietly: {"--quiet"}}
	cmd := s.Command(s.ctx, name, slices.Concat(flags[s.output], args)...)
	cmd.Stdout, cmd.Stderr = io.Discard, io.Discard
	if s.output == toTerminal {
		terminal, closeTerminal, err := openTerminal()
		if err != nil {
			return command{}, err
		}
		defer func() { s.cleanUp = append(s.cleanUp, closeTerminal) }()
		cmd.Stderr, cmd.Env = terminal, append(cmd.Env, "TERM=xterm")
	}
	if _, err = cmd.StdinPipe(); err == nil {
		err = cmd.Start()
	}
	if err != nil {
		return command{}, err
	}
	exited := make(chan struct{})
	go func() {
		defer close(exited)
		_ = cmd.Wait() // it is killed
	}()
	s.cleanUp = append(s.cleanUp, func() { <-exited })
	return command{name, cmd.Process.Pid, exited}, nil
}

// freeAddress returns a loopback address on which nothing listens.
func freeAddress() (string, error) {
	l, err := net.Listen("tcp", "127.0.0.1:0")
	if err != nil {
		return "", err
	}
	return l.Addr().String(), l.Close()
}
