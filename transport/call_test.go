package transport_test

import (
	"context"
	"errors"
	"fmt"
	"runtime/pprof"
	"slices"
	"strings"
	"sync"
	"sync/atomic"
	"testing"
	"time"

	"github.com/udmtransfer/udm/integration/harness"

	"github.com/udmtransfer/udm/transport"
)

// shortTimeout is for tests that wait it out, yet must not meet it by chance.
const shortTimeout = 5 * time.Second

// A call is a running Send or Receive.
type call struct {
	t       *testing.T
	name    string
	sending bool
	config  transport.Config
	cancel  context.CancelFunc

	returned chan struct{}
	status   transport.Status
	err      error

	mu     sync.Mutex
	events []transport.Event
}

type transferFunc func(context.Context, transport.Config) (transport.Status, error)

func startCall(t *testing.T, sending bool, config transport.Config, run transferFunc) *call {
	ctx, cancel := context.WithCancel(context.Background())
	c := &call{t: t, name: "Receive", sending: sending, config: config, cancel: cancel, returned: make(chan struct{})}
	if sending {
		c.name = "Send"
	}
	var busy atomic.Bool
	config.OnEvent = func(e transport.Event) {
		if busy.Swap(true) || c.hasReturned() {
			t.Errorf("%s: a %s event overlaps another, or follows the return", c.name, e.Kind)
		}
		defer busy.Store(false)
		c.mu.Lock()
		defer c.mu.Unlock()
		c.events = append(c.events, e)
	}
	go func() {
		defer close(c.returned)
		c.status, c.err = run(ctx, config)
	}()
	t.Cleanup(func() {
		cancel()
		if _, err := c.result(); t.Failed() {
			t.Logf("%s returned %v after:\n%s", c.name, err, c.story())
		}
	})
	return c
}

func (c *call) hasReturned() bool { return harness.IsClosed(c.returned) }

func (c *call) result() (transport.Status, error) {
	c.t.Helper()
	select {
	case <-c.returned:
	case <-time.After(harness.HangLimit):
		var stacks strings.Builder
		_ = pprof.Lookup("goroutine").WriteTo(&stacks, 1) // a Builder never fails
		c.t.Fatalf("%s hangs:\n%s", c.name, &stacks)
	}
	return c.status, c.err
}

// ends waits for the call, whose error must match want, which may be nil.
func (c *call) ends(want error) transport.Status {
	c.t.Helper()
	status, err := c.result()
	if !errors.Is(err, want) {
		c.t.Fatalf("%s returned %v, want %v", c.name, err, want)
	}
	c.checkEvents()
	return status
}

// seen returns the events so far: those of the given kinds, or else all.
func (c *call) seen(kinds ...transport.EventKind) []transport.Event {
	c.mu.Lock()
	defer c.mu.Unlock()
	return slices.DeleteFunc(slices.Clone(c.events), func(e transport.Event) bool {
		return len(kinds) > 0 && !slices.Contains(kinds, e.Kind)
	})
}

// Until waits for a condition that must come true before the call returns.
func (c *call) Until(what string, holds func() bool) {
	c.t.Helper()
	if !harness.Poll(c.returned, holds) {
		c.t.Fatalf("%s: waited in vain until %s", c.name, what)
	}
}

func (c *call) first(kind transport.EventKind) transport.Event {
	c.t.Helper()
	c.Until("a "+string(kind)+" event", func() bool { return len(c.seen(kind)) > 0 })
	return c.seen(kind)[0]
}

// states returns the states that a link has been in.
func (c *call) states(link int) (states []transport.LinkState) {
	for _, e := range c.seen(transport.EventLink) {
		if e.Link.Index == link {
			states = append(states, e.Link.State)
		}
	}
	return states
}

func (c *call) untilLinkIs(link int, want transport.LinkState) {
	c.t.Helper()
	c.Until(fmt.Sprintf("link %d is %s", link, want), func() bool {
		states := c.states(link)
		return len(states) > 0 && states[len(states)-1] == want
	})
}

// story is the last events, for the log of a failed test.
func (c *call) story() string {
	var lines []string
	events := c.seen()
	for i, e := range events {
		switch {
		case e.Kind == transport.EventLink:
			lines = append(lines, fmt.Sprintf("%v link %+v", e.Status.Elapsed, e.Link))
		case e.Kind != transport.EventBlock && (e.Kind != transport.EventProgress || i == len(events)-1):
			lines = append(lines, fmt.Sprintf("%s %v %+v", e.Kind, e.Err, e.Status))
		}
	}
	return strings.Join(lines[max(0, len(lines)-20):], "\n")
}
