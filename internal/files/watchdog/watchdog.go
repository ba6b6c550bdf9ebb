// Package watchdog gives up on work whose calls to a file system do not return, as on
// a server that has gone. No such call can be cancelled, so the work is left behind,
// and ends by itself if the call ever does return.
package watchdog

import (
	"context"
	"errors"
	"os"
	"slices"
	"sync"
	"syscall"
	"time"

	"github.com/udmtransfer/udm/internal/support/fault"
)

// grace is how long a call is waited for once the work has been told to stop.
const grace = 500 * time.Millisecond

// A Watchdog follows the calls of one run of work. Goroutines may share it.
type Watchdog struct {
	timeout time.Duration
	stopped chan struct{} // closed once the work should end
	called  chan struct{} // signalled by each call

	mu      sync.Mutex
	pending []*string     // the paths of the calls under way, oldest first; a few for each goroutine
	silence time.Duration // for how long calls have been under way and none has returned
}

// New returns a Watchdog that gives up once no call at all has returned for the timeout.
// So a call that only queues behind others at a slow disk does not count as hung.
func New(timeout time.Duration) *Watchdog {
	return &Watchdog{timeout: timeout, stopped: make(chan struct{}), called: make(chan struct{}, 1)}
}

// Run returns the error of work, unless that hangs. It may be called once.
func (w *Watchdog) Run(ctx context.Context, work func(context.Context) error) error {
	ctx, cancel := context.WithCancel(ctx)
	defer cancel()
	context.AfterFunc(ctx, func() { close(w.stopped) })
	result := make(chan error, 1)
	go func() { result <- work(ctx) }()
	// Counting ticks leaves out any time in which the process did not run. There are none while no
	// call is under way, so that the process can sleep.
	interval := max(time.Millisecond, min(w.timeout/10, 100*time.Millisecond))
	var tick <-chan time.Time
	for called := w.called; ; {
		select {
		case err := <-result:
			return err
		case <-called:
			tick, called = time.After(interval), nil
			continue
		case <-tick:
		}
		switch path, silence := w.tick(interval); {
		case silence == 0:
			tick, called = nil, w.called
		case silence > grace && ctx.Err() != nil:
			return fault.Interrupted.Wrap(ctx.Err())
		case silence > w.timeout:
			return fault.Storage.Errorf("reading %q has hung for %v; check its drive or server and whether a program holds a lease on it, or give a longer --timeout", path, w.timeout)
		default:
			tick = time.After(interval)
		}
	}
}

func (w *Watchdog) tick(interval time.Duration) (oldest string, silence time.Duration) {
	w.mu.Lock()
	defer w.mu.Unlock()
	if len(w.pending) == 0 {
		return "", 0
	}
	w.silence += interval
	return *w.pending[0], w.silence
}

// Call runs call, which reads what is at path.
func (w *Watchdog) Call(path string, call func() error) error {
	w.mu.Lock()
	w.pending = append(w.pending, &path)
	w.mu.Unlock()
	select {
	case w.called <- struct{}{}:
	default:
	}
	defer func() {
		w.mu.Lock()
		defer w.mu.Unlock()
		w.pending, w.silence = slices.DeleteFunc(w.pending, func(p *string) bool { return p == &path }), 0
	}()
	return call()
}

// Progress says that a call of several reads has got further. It fails once the work
// should end.
func (w *Watchdog) Progress() error {
	w.mu.Lock()
	w.silence = 0
	w.mu.Unlock()
	select {
	case <-w.stopped:
		return fault.Interrupted.Wrap(context.Canceled)
	default:
		return nil
	}
}

// Open repeats an open with O_NONBLOCK while another program holds a lease on the file. The
// first try notifies the holder, whom the kernel gives 45 s by default. Without that flag,
// open would wait for the lease by itself, but it would also wait for ever at a FIFO.
func (w *Watchdog) Open(open func() (*os.File, error)) (*os.File, error) {
	for pause := time.Millisecond; ; pause = min(2*pause, 50*time.Millisecond) {
		f, err := open()
		if !errors.Is(err, syscall.EWOULDBLOCK) {
			return f, err
		}
		select {
		case <-w.stopped:
			return nil, fault.Interrupted.Wrap(context.Canceled)
		case <-time.After(pause):
		}
	}
}

// Get runs work under a new Watchdog, and returns its result unless it hangs.
func Get[T any](ctx context.Context, timeout time.Duration, work func(context.Context, *Watchdog) (T, error)) (T, error) {
	w, results := New(timeout), make(chan T, 1)
	err := w.Run(ctx, func(ctx context.Context) error {
		result, err := work(ctx, w)
		results <- result
		return err
	})
	select {
	case result := <-results:
		return result, err
	default:
		var none T
		return none, err
	}
}
