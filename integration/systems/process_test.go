//go:build linux

package systems

import (
	"bytes"
	"encoding/json"
	"os"
	"os/exec"
	"path/filepath"
	"sync/atomic"
	"syscall"
	"testing"
	"time"
)

// hangLimit is how long anything may take. It says nothing about speed.
const hangLimit = 5 * time.Minute

// An event is a line of --json.
type event struct {
	Event        string
	Addresses    []string
	TotalBytes   int64 `json:"total_bytes"`
	ResumedBytes int64 `json:"resumed_bytes"`
	CodedSymbols int64 `json:"coded_symbols"`
	Warnings     []string
}

// A process is a running command.
type process struct {
	t      *testing.T
	cmd    *exec.Cmd
	output string // the file that takes both its outputs
	exited chan struct{}
	// crashed is set once any process of the scene has, so that none is waited for in vain.
	crashed *atomic.Bool
}

// exitOfCrash is that of Go's runtime. It is also that of wrong usage.
const exitOfCrash = 2

func startProcess(t *testing.T, cmd *exec.Cmd, crashed *atomic.Bool) *process {
	t.Helper()
	p := &process{t: t, cmd: cmd, output: filepath.Join(t.TempDir(), "output"), exited: make(chan struct{}), crashed: crashed}
	output, err := os.Create(p.output)
	noError(t, err)
	cmd.Stdout, cmd.Stderr = output, output
	cmd.SysProcAttr = &syscall.SysProcAttr{Pdeathsig: syscall.SIGKILL} // no cleanup runs after a timeout
	noError(t, cmd.Start())
	go func() {
		defer close(p.exited)
		_ = cmd.Wait() // ProcessState has the outcome
		if cmd.ProcessState.ExitCode() == exitOfCrash {
			crashed.Store(true)
		}
	}()
	t.Cleanup(func() {
		p.kill()
		if t.Failed() {
			t.Logf("%s:\n%s", cmd, p.excerpt())
		}
	})
	noError(t, output.Close())
	return p
}

func (p *process) kill() {
	_ = p.cmd.Process.Kill() // it may have exited
	<-p.exited
}

func (p *process) hasExited() bool {
	select {
	case <-p.exited:
		return true
	default:
		return false
	}
}

// excerpt is the start of the output, without the progress.
func (p *process) excerpt() (kept []byte) {
	text, _ := os.ReadFile(p.output) // the test has failed already
	for line := range bytes.Lines(text) {
		if !bytes.Contains(line, []byte(`"event":"progress"`)) && len(kept) < 3<<10 {
			kept = append(kept, line...)
		}
	}
	return kept
}

// until waits for a condition that must come true before the process exits.
func (p *process) until(what string, holds func() bool) {
	p.t.Helper()
	for deadline := time.Now().Add(hangLimit); ; time.Sleep(20 * time.Millisecond) {
		late := p.hasExited() || p.crashed.Load() || time.Now().After(deadline)
		if holds() {
			return
		}
		if late {
			p.t.Fatalf("%s: waited in vain until %s", p.cmd, what)
		}
	}
}

// first waits for an event of this kind.
func (p *process) first(kind string) (e event) {
	p.t.Helper()
	p.until("a "+kind+" event", func() bool {
		text, err := os.ReadFile(p.output)
		noError(p.t, err)
		for line := range bytes.Lines(text) {
			e = event{}
			if json.Unmarshal(line, &e) == nil && e.Event == kind {
				return true
			}
		}
		return false
	})
	return e
}

// succeeds waits for exit code 0, and returns the done event.
func (p *process) succeeds() event {
	p.t.Helper()
	p.until("it exits", p.hasExited)
	if !p.cmd.ProcessState.Success() {
		p.t.Fatalf("%s: %s", p.cmd, p.cmd.ProcessState)
	}
	return p.first("done")
}
