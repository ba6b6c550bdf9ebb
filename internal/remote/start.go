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
	// exitTimeout is how long ssh is given to exit by itself, and again after each signal.
	exitTimeout = time.Second
	// outputDelay bounds the wait for the end of ssh's output after ssh has exited. A shared
	// connection (ControlMaster) that ssh leaves running may hold that output open.
	outputDelay = 100 * time.Millisecond
)

// Options say how to start the far end.
type Options struct {
	Target
	SSH     string // the program and its options, to be split as a shell would
	Folder  string // the folder of udm's programs at the far end, or empty to search for them
	Program string // udmsend or udmrecv
	Request Request
	// LoginTimeout bounds the time until the far end's command has started.
	LoginTimeout time.Duration
	// OnStderr is called with each line of ssh's standard error, until Start returns.
	OnStderr func(line string)
}

// A Far is a far end that has been started and is listening. Its Read and Write methods are the
// tunnel through ssh. It must be closed.
type Far struct {
	Reply
	// HostName is the name that ssh connected to, after applying its configuration.
	HostName string

	cmd     *exec.Cmd
	in      io.WriteCloser
	out     *bufio.Reader
	outPipe *os.File
	stderr  *stderrTail
	exited  chan struct{}
	closing sync.Once
}

// Start runs ssh, and returns once the far end is listening. After an error, nothing is left running.
func Start(ctx context.Context, o Options) (*Far, error) {
	if strings.ContainsAny(o.Folder, "\n\x00") {
		return nil, fault.Usage.Errorf("--remote-path %q has a line break in it; name a folder without one", o.Folder)
	}
	program, err := findSSH(o.SSH)
	if err != nil {
		return nil, err
	}
	f := &Far{cmd: program.login(o.Login, o.Program), stderr: &stderrTail{onLine: o.OnStderr}, exited: make(chan struct{})}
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
	o.Request.Version = o.Request.lowestVersion()
	work.Go(func() {
		request, _ := json.Marshal(o.Request)                   // it has no value that could fail
		_, _ = fmt.Fprintf(f.in, "%s\n%s\n", o.Folder, request) // if this fails, ssh's output says why
	})
	if err := f.await(ctx, o, &work); err != nil {
		return nil, err
	}
	f.HostName = cmp.Or(<-name, o.Host)
	return f, nil
}

func (f *Far) launch() (err error) {
	// Unlike the pipe from StdoutPipe, this one can be read to its end after ssh has exited.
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
		_ = f.outPipe.SetReadDeadline(time.Now().Add(exitTimeout))
	}()
	return nil
}

// await waits for the Reply, and closes f unless the Reply reports success. The timeout ends when
// the far end's command starts, because that may take any time to scan its files. A feed of
// datagrams has no files, so there it runs on.
func (f *Far) await(ctx context.Context, o Options, work *sync.WaitGroup) error {
	var seen loginOutput
	found, ended := make(chan struct{}), make(chan struct{})
	work.Go(func() {
		defer close(ended)
		seen = watchOutput(f.out, sync.OnceFunc(func() { close(found) }))
	})
	started := found
	if o.Request.Datagrams {
		started = nil
	}
	for overdue := time.After(o.LoginTimeout); ; overdue, started = nil, nil {
		select {
		case <-started:
			continue
		case <-ctx.Done():
			f.end(0)
			return fault.Interrupted.Wrap(ctx.Err())
		case <-overdue:
			f.end(0)
			return fault.Timeout.Errorf("the login to %s did not finish within %v; check that `ssh %s` works, or give a longer --timeout", o.Host, o.LoginTimeout, o.Login)
		case <-ended:
		}
		if seen.reply != nil && seen.reply.Code == 0 {
			f.Reply = *seen.reply
			return nil
		}
		f.end(exitTimeout)
		return seen.explain(o, f.cmd.ProcessState.ExitCode(), f.stderr.last())
	}
}

func (f *Far) Read(p []byte) (int, error)  { return f.out.Read(p) }
func (f *Far) Write(p []byte) (int, error) { return f.in.Write(p) }

// Close ends the tunnel. It waits briefly for ssh, which exits when the far end does.
func (f *Far) Close() error {
	f.end(exitTimeout)
	return nil
}

// end closes ssh's input, and waits for ssh to exit. After the grace period it sends SIGTERM, and
// then SIGKILL.
func (f *Far) end(grace time.Duration) {
	f.closing.Do(func() {
		_ = f.in.Close() // ssh may have exited
		for _, signal := range []os.Signal{syscall.SIGTERM, os.Kill} {
			select {
			case <-f.exited:
			case <-time.After(grace):
				if f.cmd.Process.Signal(signal) == nil { // give a password prompt time to restore the terminal
					grace = exitTimeout
				}
			}
		}
		<-f.exited
		_ = f.outPipe.Close() // nothing was written to it
	})
}
