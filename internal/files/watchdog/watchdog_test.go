package watchdog

import (
	"context"
	"errors"
	"os"
	"strings"
	"sync"
	"syscall"
	"testing"
	"testing/synctest"
	"time"

	"github.com/udmtransfer/udm/internal/support/fault"
)

const timeout = 10 * time.Second

func TestAHungCallIsNamedAndLeftBehind(t *testing.T) {
	for _, interrupted := range []bool{false, true} {
		synctest.Test(t, func(t *testing.T) {
			w, stuck, start := New(timeout), make(chan struct{}), time.Now()
			defer close(stuck)
			ctx, cancel := context.WithCancel(t.Context())
			defer cancel()
			err := w.Run(ctx, func(context.Context) error {
				_ = w.Call("fine", func() error { return nil })
				if interrupted {
					cancel()
				}
				return w.Call("stuck", func() error {
					<-stuck
					return nil
				})
			})
			switch took := time.Since(start); {
			case interrupted && (!errors.Is(err, context.Canceled) || took > time.Second):
				t.Errorf("got %v, %v after an interruption", err, took)
			case !interrupted && (!errors.Is(err, fault.Storage) || !strings.Contains(err.Error(), `"stuck"`) || took < timeout || took > timeout+time.Second):
				t.Errorf("got %v after %v", err, took)
			}
		})
	}
}

func TestSlowCallsAndOtherWaitsAreNoHang(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		w, disk := New(timeout), make(chan struct{}, 1)
		read := func() error {
			disk <- struct{}{}
			time.Sleep(timeout - time.Second)
			<-disk
			return nil
		}
		err := w.Run(t.Context(), func(context.Context) error {
			var queue sync.WaitGroup
			for range 8 {
				queue.Go(func() { _ = w.Call("queued", read) })
			}
			queue.Wait()
			time.Sleep(5 * timeout)
			return w.Call("long", func() error { return errors.Join(read(), w.Progress(), read(), w.Progress(), read()) })
		})
		if err != nil {
			t.Error(err)
		}
	})
}

func TestOpenWaitsOutALeaseButNotTheTimeout(t *testing.T) {
	for held, want := range map[time.Duration]error{timeout / 2: nil, 2 * timeout: fault.Storage} {
		synctest.Test(t, func(t *testing.T) {
			w, start := New(timeout), time.Now()
			err := w.Run(t.Context(), func(context.Context) error {
				return w.Call("leased", func() error {
					_, err := w.Open(func() (*os.File, error) {
						if time.Since(start) < held {
							return nil, &os.PathError{Err: syscall.EWOULDBLOCK}
						}
						return nil, nil
					})
					return err
				})
			})
			if !errors.Is(err, want) {
				t.Errorf("a lease of %v gave %v", held, err)
			}
		})
	}
}
