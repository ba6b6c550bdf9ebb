// Package workers runs the goroutines that pack or open blocks, and lets them
// wait for the state that they share.
package workers

import (
	"context"
	"runtime"
	"sync"

	"golang.org/x/sync/errgroup"
)

// processors is read once at the start, because the commands lower GOMAXPROCS while their load is light.
var processors = runtime.GOMAXPROCS(0)

// Count is how many workers there are for blocks of this size. Each holds a few
// blocks of memory, so large blocks get fewer.
func Count(blockSize int) int {
	return max(1, min(max(2, processors), 16, (8<<20)/blockSize))
}

// Run runs work on Count goroutines and waits for all. The first error ends the
// context of the others.
func Run(ctx context.Context, blockSize int, work func(context.Context) error) error {
	group, ctx := errgroup.WithContext(ctx)
	for range Count(blockSize) {
		group.Go(func() error { return work(ctx) })
	}
	return group.Wait()
}

// A Monitor is a mutex with a condition variable whose wait can be cancelled by a context.
type Monitor struct {
	sync.Mutex
	changed sync.Cond
}

// Do runs f with the lock held.
func (m *Monitor) Do(f func()) {
	m.Lock()
	defer m.Unlock()
	f()
}

// Try is Do for a function that can fail.
func (m *Monitor) Try(f func() error) error {
	m.Lock()
	defer m.Unlock()
	return f()
}

// Await waits until ready returns true or ctx ends. It calls ready with the lock held, and must
// itself be called without the lock.
func (m *Monitor) Await(ctx context.Context, ready func() bool) error {
	defer context.AfterFunc(ctx, func() { m.Do(m.Changed) })()
	m.Lock()
	defer m.Unlock()
	if m.changed.L == nil {
		m.changed.L = m
	}
	for ctx.Err() == nil {
		if ready() {
			return nil
		}
		m.changed.Wait()
	}
	return ctx.Err()
}

// Changed makes every Await test its condition again.
func (m *Monitor) Changed() { m.changed.Broadcast() }
