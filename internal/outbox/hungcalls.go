package outbox

import (
	"context"
	"fmt"
	"os"
	"path"
	"slices"
	"sync/atomic"
	"time"

	"github.com/udmtransfer/udm/internal/outbox/backlog"
)

// A system call on a mount whose server has gone never returns, and cannot be cancelled. So the
// outbox makes its calls on another goroutine, and abandons that goroutine if a call hangs. It
// then skips that path, and everything below it, until the call returns.

const (
	// The timeout doubles each time that an abandoned call returns after all, so that the files on
	// a mount which is merely slow are still sent.
	minCallTimeout, maxCallTimeout = 3 * time.Second, time.Minute
	// maxHungCalls bounds the abandoned goroutines. At that number, no more calls are made.
	maxHungCalls = 256
	// callsAtOnce is how many calls share one goroutine.
	callsAtOnce = 256
)

// hungCalls tracks the calls that were abandoned.
type hungCalls struct {
	returned map[backlog.Key]chan struct{} // each is closed when its call returns
	timeout  time.Duration
	waited   time.Duration // the time lost to timeouts in the current rescan
}

// covers reports whether a call for this key is likely to hang too.
func (h *hungCalls) covers(key backlog.Key) bool {
	for len(h.returned) > 0 {
		if _, hung := h.returned[key]; hung || key.Path == "" {
			return hung || len(h.returned) >= maxHungCalls
		}
		key = parent(key)
	}
	return false
}

// forgetReturned forgets the calls that have returned, so that their paths are scanned again.
func (h *hungCalls) forgetReturned() {
	for key, returned := range h.returned {
		select {
		case <-returned:
			delete(h.returned, key)
			h.timeout = min(2*h.timeout, maxCallTimeout)
		default:
		}
	}
}

// callEach runs call for each key, and passes the result to use. call gets the local path, runs on another
// goroutine, and must not touch the outbox's state. A file whose call hangs waits for a rescan.
func callEach[T any](ctx context.Context, b *outbox, keys []backlog.Key, call func(local string) T, use func(backlog.Key, T)) {
	for len(keys) > 0 && ctx.Err() == nil {
		some := keys[:min(len(keys), callsAtOnce)]
		if at := slices.IndexFunc(some, b.hung.covers); at == 0 {
			b.backlog.Forget(keys[0])
			keys = keys[1:]
			continue
		} else if at > 0 {
			some = some[:at]
		}
		results := callUntilHang(ctx, b, some, call)
		if len(results) < len(some) && ctx.Err() == nil {
			b.findHungFolder(ctx, some[len(results)])
		}
		for i, result := range results {
			use(some[i], result)
		}
		keys = keys[len(results):]
	}
}

// callUntilHang returns the results for the keys before the one that hangs, if any does.
func callUntilHang[T any](ctx context.Context, b *outbox, keys []backlog.Key, call func(local string) T) (results []T) {
	next, returned := make(chan T, len(keys)), make(chan struct{})
	var abandoned atomic.Bool
	go func() {
		for i := 0; i < len(keys) && !abandoned.Load(); i++ {
			next <- call(b.local(keys[i]))
		}
		if close(returned); abandoned.Load() {
			b.schedule.requestRescan()
		}
	}()
	timer := time.NewTimer(b.hung.timeout)
	defer timer.Stop()
	for len(results) < len(keys) {
		select {
		case result := <-next:
			results = append(results, result)
			timer.Reset(b.hung.timeout)
			continue
		case <-timer.C:
		case <-ctx.Done():
		}
		abandoned.Store(true)
		b.hung.returned[keys[len(results)]] = returned
		b.hung.waited += b.hung.timeout
		b.schedule.requestRescan() // in case the call has returned just now
		break
	}
	return results
}

// findHungFolder looks for the outermost folder around key that hangs, so that the other files in
// that folder do not each cost a timeout.
func (b *outbox) findHungFolder(ctx context.Context, key backlog.Key) {
	open := func(folder string) error {
		f, err := openFolder(folder)
		if err == nil {
			err = f.Close()
		}
		return err
	}
	for key.Path != "" && len(b.hung.returned) < maxHungCalls && len(callUntilHang(ctx, b, []backlog.Key{parent(key)}, open)) == 0 {
		key = parent(key)
	}
	b.warn(fmt.Errorf("reading %q hangs; check its drive or server; other files are sent meanwhile", b.local(key)))
}

// openFolder adds a separator to the path, so that the open fails if a FIFO has taken the folder's place.
func openFolder(local string) (*os.File, error) { return os.Open(local + string(os.PathSeparator)) }

func parent(key backlog.Key) backlog.Key {
	if key.Path = path.Dir(key.Path); key.Path == "." {
		key.Path = ""
	}
	return key
}
