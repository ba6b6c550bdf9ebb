package transport

import (
	"runtime"
	"sync"

	"github.com/udmtransfer/udm/internal/block"
)

// workerCount is how many goroutines pack or open blocks. Each holds a few
// blocks of memory, so large blocks get fewer.
func workerCount(g block.Geometry) int {
	return max(1, min(max(2, runtime.GOMAXPROCS(0)), 16, (8<<20)/g.Capacity()))
}

// inParallel runs work on n goroutines and waits for all. The first error ends
// the session, and with it the others.
func (s *session) inParallel(n int, work func() error) (first error) {
	var workers sync.WaitGroup
	for range n {
		workers.Go(func() {
			if err := work(); err != nil {
				s.locked(func() {
					s.finish(err)
					first = errOver
				})
			}
		})
	}
	workers.Wait()
	return first
}
