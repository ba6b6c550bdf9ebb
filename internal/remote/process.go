package remote

import (
	"errors"
	"io"
	"os"
	"os/exec"
	"syscall"
	"time"
)

const (
	// exitTimeout is how long ssh is given to exit by itself, and again after each signal.
	exitTimeout = time.Second
	// outputDelay bounds the wait for the end of ssh's standard error after ssh has exited. A shared
	// connection (ControlMaster) may hold that open.
	outputDelay = 100 * time.Millisecond
)

// A process is a running ssh.
type process struct {
	cmd    *exec.Cmd
	in     io.WriteCloser
	out    *os.File
	stderr *stderrWatch
	// unanswered is closed if ssh asks a question that nobody can answer.
	unanswered <-chan struct{}
	// exited is closed once ssh has exited, and stderr has all that it said.
	exited       chan struct{}
	began, ended time.Time // ended is set before exited is closed
}

// startProcess runs ssh. If it may use the terminal and there is one, its standard error is a pseudo-terminal,
// because OpenSSH asks for the touch of a FIDO key only there.
func startProcess(args []string, mayUseTerminal bool, stderr *stderrWatch) (_ *process, err error) {
	stderr.unanswered = make(chan struct{})
	p := &process{cmd: sshCommand(args, mayUseTerminal), stderr: stderr, unanswered: stderr.unanswered, exited: make(chan struct{}), began: time.Now()}
	var terminal, errIn, errOut, childOut *os.File
	if mayUseTerminal {
		terminal = openTerminal()
	}
	if terminal != nil {
		stderr.terminal = terminal
		errIn, errOut = openPseudoTerminal()
	}
	if errIn == nil {
		errIn, errOut, err = os.Pipe()
	}
	if err == nil { // Unlike the pipe from StdoutPipe, this one can be read to its end after ssh has exited.
		p.out, childOut, err = os.Pipe()
	}
	defer closeAll(childOut, errOut)
	if err == nil {
		p.cmd.Stdout, p.cmd.Stderr = childOut, errOut
		if p.in, err = p.cmd.StdinPipe(); err == nil {
			err = p.cmd.Start()
		}
	}
	if err != nil {
		closeAll(terminal, errIn, p.out)
		return nil, err
	}
	go p.await(errIn, terminal)
	return p, nil
}

// await copies ssh's standard error until ssh has exited.
func (p *process) await(errIn, terminal *os.File) {
	defer close(p.exited)
	copied := make(chan struct{})
	go func() {
		defer close(copied)
		_, _ = io.Copy(p.stderr, errIn) // A pseudo-terminal ends with an error.
	}()
	_ = p.cmd.Wait() // ProcessState has the outcome.
	p.ended = time.Now()
	_ = p.out.SetReadDeadline(p.ended.Add(exitTimeout))
	select {
	case <-copied:
	case <-time.After(outputDelay):
	}
	p.stderr.mute()
	closeAll(errIn, terminal)
}

func (p *process) hasExited() bool {
	select {
	case <-p.exited:
		return true
	default:
		return false
	}
}

// lifetime returns how long ssh has run.
func (p *process) lifetime() time.Duration {
	if p.hasExited() {
		return p.ended.Sub(p.began)
	}
	return time.Since(p.began)
}

// closeAll closes the files that are not nil. Nothing that was written to them is buffered.
func closeAll(files ...*os.File) {
	for _, f := range files {
		_ = f.Close() // A nil File returns an error.
	}
}

// end closes ssh's input, and waits for ssh to exit. After the grace period it sends SIGTERM, and
// then SIGKILL.
func (p *process) end(grace time.Duration) {
	_ = p.in.Close() // ssh may have exited
	for _, signal := range []os.Signal{syscall.SIGTERM, os.Kill} {
		select {
		case <-p.exited:
		case <-time.After(grace):
			if err := p.cmd.Process.Signal(signal); err == nil || errors.Is(err, os.ErrProcessDone) {
				grace = exitTimeout // A password prompt needs time to restore the terminal.
			}
		}
	}
	<-p.exited
	closeAll(p.out)
}
