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

// A call to a mount whose server has gone never returns, and cannot be cancelled. So the
// outbox makes its calls on another goroutine, leaves that behind if it hangs, and passes over
// that path and all below it until the call returns.

const (
	// The patience with a call doubles each time that one returns after all, so that a
	// mount which is merely slow gets its files sent.
	firstPatience, lastPatience = 3 * time.Second, time.Minute
	// maxHangs bounds the goroutines that are left behind. At that number no call is made.
	maxHangs = 256
	// callsAtOnce is how many calls share one goroutine.
	callsAtOnce = 256
)

// hangs is the calls that were left behind.
type hangs struct {
	returned map[backlog.Key]chan struct{} // closed once the call has
	patience time.Duration
	waited   time.Duration // in vain, since it was last reset
}

// covers reports whether a call for this key is likely to hang too.
func (h *hangs) covers(key backlog.Key) bool {
	for len(h.returned) > 0 {
		if _, hung := h.returned[key]; hung || key.Path == "" {
			return hung || len(h.returned) >= maxHangs
		}
		key = parent(key)
	}
	return false
}

// forgetReturned lets the paths be looked at again whose calls have returned.
func (h *hangs) forgetReturned() {
	for key, returned := range h.returned {
		select {
		case <-returned:
			delete(h.returned, key)
			h.patience = min(2*h.patience, lastPatience)
		default:
		}
	}
}

// callEach passes the result of a call for each key to use. The call gets the local path, and
// must touch no state of the outbox. A file whose call hangs waits for a rescan.
func callEach[T any](ctx context.Context, b *outbox, keys []backlog.Key, call func(local string) T, use func(backlog.Key, T)) {
	for len(keys) > 0 && ctx.Err() == nil {
		some := keys[:min(len(keys), callsAtOnce)]
		if at := slices.IndexFunc(some, b.hangs.covers); at == 0 {
			b.backlog.Gone(keys[0])
			keys = keys[1:]
			continue
		} else if at > 0 {
			some = some[:at]
		}
		results := callUntilHang(ctx, b, some, call)
		if len(results) < len(some) && ctx.Err() == nil {
			b.findHang(ctx, some[len(results)])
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
			b.lookout.loseTrack()
		}
	}()
	timer := time.NewTimer(b.hangs.patience)
	defer timer.Stop()
	for len(results) < len(keys) {
		select {
		case result := <-next:
			results = append(results, result)
			timer.Reset(b.hangs.patience)
			continue
		case <-timer.C:
		case <-ctx.Done():
		}
		abandoned.Store(true)
		b.hangs.returned[keys[len(results)]] = returned
		b.hangs.waited += b.hangs.patience
		b.lookout.loseTrack() // in case it has returned just now
		break
	}
	return results
}

// findHang looks for the outermost folder that hangs, so that each file in it need not.
func (b *outbox) findHang(ctx context.Context, key backlog.Key) {
	open := func(folder string) error {
		f, err := openFolder(folder)
		if err == nil {
			err = f.Close()
		}
		return err
	}
	for key.Path != "" && len(b.hangs.returned) < maxHangs && len(callUntilHang(ctx, b, []backlog.Key{parent(key)}, open)) == 0 {
		key = parent(key)
	}
	b.warn(fmt.Errorf("%q does not answer; check its drive or server, and the rest is sent meanwhile", b.local(key)))
}

// openFolder ends the path in a separator, so that no FIFO is opened in the folder's place.
func openFolder(local string) (*os.File, error) { return os.Open(local + string(os.PathSeparator)) }

func parent(key backlog.Key) backlog.Key {
	if key.Path = path.Dir(key.Path); key.Path == "." {
		key.Path = ""
	}
	return key
}
