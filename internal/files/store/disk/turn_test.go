package disk

import (
	"errors"
	"sync"
	"testing"
	"testing/synctest"
	"time"
)

func TestAWaitForTheFolderLockEndsOnlyIfTheLineStandsStill(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		const timeout = 3 * time.Second
		dir := t.TempDir()
		var transfers sync.WaitGroup
		for range 50 {
			d := openFolder(t, dir)
			transfers.Go(func() {
				unlock, err := d.Lock(timeout)
				if err != nil {
					t.Error(err)
					return
				}
				time.Sleep(time.Second)
				unlock()
			})
		}
		transfers.Wait()

		unlock, err := openFolder(t, dir).lock() // as another process would
		must(t, err)
		defer unlock()
		began := time.Now()
		for range 5 {
			d := openFolder(t, dir)
			transfers.Go(func() {
				if _, err := d.Lock(timeout); !errors.Is(err, ErrLocked) || time.Since(began) > 2*timeout {
					t.Errorf("got %v after %v", err, time.Since(began))
				}
			})
		}
		if transfers.Wait(); len(turnstiles.byFolder) != 0 {
			t.Error("a turnstile is left")
		}
	})
}
