package virtual

import (
	"context"
	"errors"
	"fmt"
	"io"
	"math/rand/v2"
	"net/netip"
	"slices"
	"strings"
	"sync"
	"testing"
	"time"

	"github.com/udmtransfer/udm/transport"
)

// An end is one call of Send or Receive, for tests that need more than two or that
// expect a failure. Senders send a stream of random bytes.
type end struct {
	t        *testing.T
	cancel   context.CancelFunc
	returned chan struct{}
	status   transport.Status
	err      error

	mu     sync.Mutex
	events []transport.Event
}

// noise is a stream of so many random bytes.
func noise(size int64) io.Reader { return io.LimitReader(rand.NewChaCha8([32]byte{}), size) }

// send starts a sender, and receive a receiver. Both have the world's key unless
// they are given another.
func (w *world) send(m *machine, config transport.Config, name string, data io.Reader) *end {
	return w.run(m, config, func(ctx context.Context, config transport.Config) (transport.Status, error) {
		return transport.Send(ctx, config, transport.Source{Reader: data, Name: name})
	})
}

func (w *world) receive(m *machine, config transport.Config) *end {
	folder := w.t.TempDir()
	return w.run(m, config, func(ctx context.Context, config transport.Config) (transport.Status, error) {
		return transport.Receive(ctx, config, transport.Destination{Path: folder})
	})
}

func (w *world) run(m *machine, config transport.Config, call func(context.Context, transport.Config) (transport.Status, error)) *end {
	ctx, cancel := context.WithTimeout(context.Background(), 2*time.Hour)
	e := &end{t: w.t, cancel: cancel, returned: make(chan struct{})}
	if config.Key == (transport.Key{}) {
		config.Key = w.key
	}
	config.Logger = w.logger()
	config.OnEvent = func(event transport.Event) {
		e.mu.Lock()
		defer e.mu.Unlock()
		e.events = append(e.events, event)
	}
	go func() {
		defer close(e.returned)
		e.status, e.err = call(ctx, m.with(config))
	}()
	w.ends = append(w.ends, e)
	return e
}

func listenOn(port int) transport.Config {
	return transport.Config{Listen: []string{fmt.Sprint(":", port)}}
}

func linksTo(addresses ...string) (config transport.Config) {
	for _, address := range addresses {
		config.Links = append(config.Links, transport.Link{Address: address})
	}
	return config
}

// farAt is the address of a port of the far host, on a link.
func (w *world) farAt(link int, port uint16) string {
	return netip.AddrPortFrom(w.Far.Addr(link), port).String()
}

// ends waits for the call, whose error must match want, which may be nil.
func (e *end) ends(want error) transport.Status {
	e.t.Helper()
	<-e.returned
	if !errors.Is(e.err, want) {
		e.t.Errorf("got %v, want %v; the links are %+v", e.err, want, e.status.Links)
	}
	return e.status
}

func (e *end) seen(kind transport.EventKind) []transport.Event {
	e.mu.Lock()
	defer e.mu.Unlock()
	return slices.DeleteFunc(slices.Clone(e.events), func(event transport.Event) bool { return event.Kind != kind })
}

func (e *end) forgetEvents() {
	e.mu.Lock()
	defer e.mu.Unlock()
	e.events = nil
}

// warnedOnce checks that exactly one warning has these words.
func (e *end) warnedOnce(words string) {
	e.t.Helper()
	all := e.seen(transport.EventWarning)
	if got := slices.DeleteFunc(slices.Clone(all), func(w transport.Event) bool { return !strings.Contains(w.Err.Error(), words) }); len(got) != 1 {
		e.t.Errorf("want one warning with %q, got %v", words, all)
	}
}
