package remote

import (
	"bufio"
	"cmp"
	"context"
	"encoding/json"
	"errors"
	"fmt"
	"io"
	"os"
	"os/exec"
	"strings"
	"sync"
	"syscall"
	"time"

	"github.com/udmtransfer/udm/internal/support/fault"
)

const (
	// exitPatience is how long ssh is given to end by itself, and then after a signal.
	exitPatience = time.Second
	// outputDelay bounds the wait for the end of ssh's output, which a shared connection
	// that it has left running may hold open.
	outputDelay = 100 * time.Millisecond
)

// Options say how to start the far end.
type Options struct {
	Target
	SSH     string // the program and its options, to be split as a shell would
	Folder  string // of the far end's commands, or empty
	Program string // udmsend or udmrecv
	Request Request
	// Patience bounds the time until the login is through.
	Patience time.Duration
	// Said is given each line of ssh's standard error until Start returns.
	Said func(line string)
}

// A Far is a far end that listens. It is also the tunnel to it, and must be closed.
type Far struct {
	Reply
	// HostName is what ssh has made of the host.
	HostName string

	cmd     *exec.Cmd
	in      io.WriteCloser
	out     *bufio.Reader
	outPipe *os.File
	stderr  *transcript
	exited  chan struct{}
	closing sync.Once
}

// Start returns once the far end listens. After an error, nothing is left running.
func Start(ctx context.Context, o Options) (*Far, error) {
	if strings.ContainsAny(o.Folder, "\n\x00") {
		return nil, fault.Usage.Errorf("--remote-path %q has a line break in it; name a folder without one", o.Folder)
	}
	program, err := findSSH(o.SSH)
	if err != nil {
		return nil, err
	}
	f := &Far{cmd: program.login(o.Login, o.Program), stderr: &transcript{said: o.Said}, exited: make(chan struct{})}
	if err := f.launch(); err != nil {
		return nil, fault.Other.Errorf("cannot run %s: %w; name another program with --ssh", program[0], err)
	}
	defer f.stderr.mute()
	ctx, cancel := context.WithCancel(ctx)
	var work sync.WaitGroup
	defer work.Wait()
	defer cancel()
	name := make(chan string, 1)
	work.Go(func() { name <- program.hostName(ctx, o.Login) })
	o.Request.Version = version
	work.Go(func() {
		request, _ := json.Marshal(o.Request)                   // it has no value that could fail
		_, _ = fmt.Fprintf(f.in, "%s\n%s\n", o.Folder, request) // the output says more
	})
	if err := f.await(ctx, o, &work); err != nil {
		return nil, err
	}
	f.HostName = cmp.Or(<-name, o.Host)
	return f, nil
}

func (f *Far) launch() (err error) {
	// Unlike that of StdoutPipe, this pipe can be read to its end after ssh has exited.
	var childOut *os.File
	if f.outPipe, childOut, err = os.Pipe(); err != nil {
		return err
	}
	defer func() { _ = childOut.Close() }()
	f.out, f.cmd.Stdout, f.cmd.Stderr, f.cmd.WaitDelay = bufio.NewReader(f.outPipe), childOut, f.stderr, outputDelay
	if f.in, err = f.cmd.StdinPipe(); err == nil {
		err = f.cmd.Start()
	}
	if err != nil {
		return errors.Join(err, f.outPipe.Close())
	}
	go func() {
		defer close(f.exited)
		_ = f.cmd.Wait() // ProcessState has the outcome
		_ = f.outPipe.SetReadDeadline(time.Now().Add(exitPatience))
	}()
	return nil
}

// await waits for the Reply, and closes f unless that is a good one. A far end that
// has started may take any time to scan its files.
func (f *Far) await(ctx context.Context, o Options, work *sync.WaitGroup) error {
	var seen sighting
	found, ended := make(chan struct{}), make(chan struct{})
	work.Go(func() {
		defer close(ended)
		seen = watchOutput(f.out, sync.OnceFunc(func() { close(found) }))
	})
	for overdue, started := time.After(o.Patience), found; ; overdue, started = nil, nil {
		select {
		case <-started:
			continue
		case <-ctx.Done():
			f.end(0)
			return fault.Interrupted.Wrap(ctx.Err())
		case <-overdue:
			f.end(0)
			return fault.Timeout.Errorf("the login to %s was not through within %v; check that `ssh %s` works, or give a longer --timeout", o.Host, o.Patience, o.Login)
		case <-ended:
		}
		if seen.reply != nil && seen.reply.Code == 0 {
			f.Reply = *seen.reply
			return nil
		}
		f.end(exitPatience)
		return seen.explain(o, f.cmd.ProcessState.ExitCode(), f.stderr.last())
	}
}

func (f *Far) Read(p []byte) (int, error)  { return f.out.Read(p) }
func (f *Far) Write(p []byte) (int, error) { return f.in.Write(p) }

// Close ends the tunnel. It waits a little for ssh, which ends when the far end has.
func (f *Far) Close() error {
	f.end(exitPatience)
	return nil
}

func (f *Far) end(patience time.Duration) {
	f.closing.Do(func() {
		_ = f.in.Close() // ssh may have exited
		for _, signal := range []os.Signal{syscall.SIGTERM, os.Kill} {
			select {
			case <-f.exited:
			case <-time.After(patience):
				if f.cmd.Process.Signal(signal) == nil { // a password prompt gets to restore the terminal
					patience = exitPatience
				}
			}
		}
		<-f.exited
		_ = f.outPipe.Close() // only ever read
	})
}
