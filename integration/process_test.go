package integration

import (
	"bytes"
	"encoding/json"
	"os"
	"os/exec"
	"runtime"
	"slices"
	"strings"
	"sync"
	"syscall"
	"testing"
	"time"
)

// hangLimit is how long anything may take. It says nothing about speed.
const hangLimit = 90 * time.Second

// An event is a line of --json.
type event struct {
	Event        string
	Transfer     int
	Files        int
	Addresses    []string
	Bytes        int64
	TotalBytes   int64 `json:"total_bytes"`
	ResumedBytes int64 `json:"resumed_bytes"`
	CodedSymbols int64 `json:"coded_symbols"`
	Needed       int64 `json:"symbols_needed"`
	Seconds      float64
	Links        []struct{ Symbols, Bytes int64 }
	Index        int
	State        string
	Message      string
	Path         string
	LeftOut      int `json:"left_out"`
	Warnings     []string
	ExitCode     int `json:"exit_code"`
}

// A transcript collects what a process writes.
type transcript struct {
	mu     sync.Mutex
	text   []byte
	parsed int // how much of text is in events
	events []event
}

func (w *transcript) Write(p []byte) (int, error) {
	w.mu.Lock()
	defer w.mu.Unlock()
	w.text = append(w.text, p...)
	for {
		line, _, whole := bytes.Cut(w.text[w.parsed:], []byte("\n"))
		if !whole {
			return len(p), nil
		}
		w.parsed += len(line) + 1
		if e := (event{}); json.Unmarshal(line, &e) == nil {
			w.events = append(w.events, e)
		}
	}
}

// seen returns the events of one kind so far.
func (w *transcript) seen(kind string) []event {
	w.mu.Lock()
	defer w.mu.Unlock()
	return slices.DeleteFunc(slices.Clone(w.events), func(e event) bool { return e.Event != kind })
}

// holds reports whether these words have been written.
func (w *transcript) holds(words string) bool {
	w.mu.Lock()
	defer w.mu.Unlock()
	return bytes.Contains(w.text, []byte(words))
}

// A process is a running command. Its transcript has both its outputs, unless
// the command's Stdout was set.
type process struct {
	transcript
	t      *testing.T
	name   string
	cmd    *exec.Cmd
	exited chan struct{}
}

func startProcess(t *testing.T, name string, cmd *exec.Cmd) *process {
	t.Helper()
	p := &process{t: t, name: name, cmd: cmd, exited: make(chan struct{})}
	if cmd.Stderr = &p.transcript; cmd.Stdout == nil {
		cmd.Stdout = cmd.Stderr
	}
	noError(t, cmd.Start())
	go func() {
		defer close(p.exited)
		_ = cmd.Wait() // ProcessState has the outcome
	}()
	t.Cleanup(func() {
		p.kill()
		if crashed := bytes.Contains(p.text, []byte("goroutine ")); crashed {
			t.Errorf("%s crashed, raced or hung:\n%s", name, p.text)
		} else if t.Failed() {
			lines := strings.Split(string(p.text), "\n")
			t.Logf("%s %q:\n%s", name, cmd.Args[1:], strings.Join(lines[max(0, len(lines)-12):], "\n"))
		}
	})
	return p
}

func (p *process) kill() {
	_ = p.cmd.Process.Kill() // it may have exited
	<-p.exited
}

func (p *process) signal(signal os.Signal) {
	p.t.Helper()
	if runtime.GOOS == "windows" {
		p.t.Skip("Windows cannot signal another process")
	}
	noError(p.t, p.cmd.Process.Signal(signal))
}

func (p *process) hasExited() bool {
	select {
	case <-p.exited:
		return true
	default:
		return false
	}
}

func (p *process) exitCode() int {
	p.t.Helper()
	p.until("it exits", p.hasExited)
	return p.cmd.ProcessState.ExitCode()
}

// succeeds waits for exit code 0, and returns the done event.
func (p *process) succeeds() event {
	p.t.Helper()
	if code, done := p.exitCode(), p.seen("done"); code != 0 || len(done) != 1 {
		p.t.Fatalf("%s exited %d with %d done events", p.name, code, len(done))
	}
	return p.first("done")
}

// fails waits for an exit code, and an error that holds the given words.
func (p *process) fails(code int, words string) {
	p.t.Helper()
	got, failures := p.exitCode(), p.seen("error")
	if got != code || len(failures) != 1 || !strings.Contains(failures[0].Message, words) || len(p.seen("done")) > 0 {
		p.t.Fatalf("%s exited %d with %+v, want %d and %q", p.name, got, failures, code, words)
	}
}

// until waits for a condition that must come true before the process exits.
func (p *process) until(what string, holds func() bool) {
	p.t.Helper()
	for deadline := time.Now().Add(hangLimit); ; time.Sleep(2 * time.Millisecond) {
		exited := p.hasExited()
		if holds() {
			return
		}
		if !exited && time.Now().After(deadline) {
			p.signal(syscall.SIGQUIT) // for its stacks
			<-p.exited
			exited = true
		}
		if exited {
			p.t.Fatalf("%s: waited in vain until %s", p.name, what)
		}
	}
}

func (p *process) first(kind string) event {
	p.t.Helper()
	p.until("a "+kind+" event", func() bool { return len(p.seen(kind)) > 0 })
	return p.seen(kind)[0]
}

// untilLinkIs waits until a link is in one of the states.
func (p *process) untilLinkIs(link int, states ...string) {
	p.t.Helper()
	p.until("a link is "+strings.Join(states, " or "), func() bool {
		changes := slices.DeleteFunc(p.seen("link"), func(e event) bool { return e.Index != link })
		return len(changes) > 0 && slices.Contains(states, changes[len(changes)-1].State)
	})
}
