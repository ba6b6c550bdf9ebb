package harness

import (
	"bytes"
	"encoding/json"
	"os/exec"
	"slices"
	"strings"
	"sync"
)

// A Process is a command that runs in the background. Set its fields, and call Start.
// The Process records the command's standard output and standard error, except for
// one that Cmd already sends elsewhere.
type Process struct {
	Cmd *exec.Cmd
	// Launch, if set, stands in for Cmd.Start, to start the command in another namespace.
	Launch func(*exec.Cmd) error
	// OnEvent, if set, is called with each event in turn. It must not call the Process.
	OnEvent func(Event)

	exited chan struct{}
	err    error // of Cmd.Wait; set before exited is closed

	mu     sync.Mutex
	output []byte
	parsed int // how much of output has been searched for events
	events []Event
}

// Start starts the command. Unless it fails, the caller must call Wait or Kill.
func (p *Process) Start() error {
	if p.Cmd.Stdout == nil {
		p.Cmd.Stdout = recorder{p}
	}
	if p.Cmd.Stderr == nil {
		p.Cmd.Stderr = recorder{p}
	}
	launch := p.Launch
	if launch == nil {
		launch = (*exec.Cmd).Start
	}
	if err := launch(p.Cmd); err != nil {
		return err
	}
	p.exited = make(chan struct{})
	go func() {
		defer close(p.exited)
		p.err = p.Cmd.Wait()
	}()
	return nil
}

// Exited is closed once the command has exited and all its output is recorded.
func (p *Process) Exited() <-chan struct{} { return p.exited }

// Wait returns what Cmd.Wait returned.
func (p *Process) Wait() error {
	<-p.exited
	return p.err
}

// Kill ends the command, if it still runs, and waits for it.
func (p *Process) Kill() {
	_ = p.Cmd.Process.Kill() // it may have exited
	<-p.exited
}

// Output returns what has been recorded so far.
func (p *Process) Output() string {
	p.mu.Lock()
	defer p.mu.Unlock()
	return string(p.output)
}

// RelayAddress waits until a udmrelay says where it listens. It returns "" if the command exits first.
func (p *Process) RelayAddress() (address string) {
	Poll(p.exited, func() (found bool) {
		_, rest, _ := strings.Cut(p.Output(), "relaying on ")
		address, _, found = strings.Cut(rest, ",")
		return found
	})
	return address
}

// Seen returns the events of one kind so far.
func (p *Process) Seen(kind string) []Event {
	p.mu.Lock()
	defer p.mu.Unlock()
	return slices.DeleteFunc(slices.Clone(p.events), func(e Event) bool { return e.Event != kind })
}

// A recorder takes the output of a Process.
type recorder struct{ *Process }

func (r recorder) Write(data []byte) (int, error) {
	r.mu.Lock()
	defer r.mu.Unlock()
	r.output = append(r.output, data...)
	for {
		line, _, whole := bytes.Cut(r.output[r.parsed:], []byte("\n"))
		if !whole {
			return len(data), nil
		}
		r.parsed += len(line) + 1
		var e Event
		if json.Unmarshal(line, &e) != nil {
			continue
		}
		r.events = append(r.events, e)
		if r.OnEvent != nil {
			r.OnEvent(e)
		}
	}
}
