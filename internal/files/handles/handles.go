// Package handles keeps a few files of a tree open, so that a large file is
// not opened for each block and a large tree needs few descriptors.
package handles

import (
	"errors"
	"io"
	"io/fs"
	"slices"
	"sync"
)

// maxIdle bounds the files that stay open while nobody uses them.
const maxIdle = 8

// A Cache shares open files between goroutines. The zero Cache is ready.
type Cache[F io.Closer] struct {
	mu     sync.Mutex
	idle   []handle[F] // least recently used first
	busy   map[int]*handle[F]
	closed bool
}

type handle[F io.Closer] struct {
	key   int
	file  F
	users int
}

// Use calls use with the file known by key, which it opens if need be. The
// file is valid only during the call. An error may also stem from closing
// another file to make room.
func (c *Cache[F]) Use(key int, open func() (F, error), use func(F) error) error {
	h, err := c.acquire(key, open)
	if err != nil {
		return err
	}
	err = use(h.file)
	if closeErr := c.release(h); err == nil {
		err = closeErr
	}
	return err
}

func (c *Cache[F]) acquire(key int, open func() (F, error)) (*handle[F], error) {
	c.mu.Lock()
	defer c.mu.Unlock()
	if c.closed {
		return nil, fs.ErrClosed
	}
	h := c.busy[key]
	if h == nil {
		h = &handle[F]{key: key}
		if i := slices.IndexFunc(c.idle, func(h handle[F]) bool { return h.key == key }); i >= 0 {
			h.file = c.idle[i].file
			c.idle = slices.Delete(c.idle, i, i+1)
		} else {
			// Opening under the lock lets open create a file exactly once.
			var err error
			if h.file, err = open(); err != nil {
				return nil, err
			}
		}
		if c.busy == nil {
			c.busy = make(map[int]*handle[F])
		}
		c.busy[key] = h
	}
	h.users++
	return h, nil
}

func (c *Cache[F]) release(h *handle[F]) error {
	c.mu.Lock()
	defer c.mu.Unlock()
	if h.users--; h.users > 0 {
		return nil
	}
	delete(c.busy, h.key)
	c.idle = append(c.idle, *h)
	if c.closed {
		return c.trim(0)
	}
	return c.trim(maxIdle)
}

func (c *Cache[F]) trim(keep int) error {
	var err error
	for len(c.idle) > keep {
		err = errors.Join(err, c.idle[0].file.Close())
		c.idle = slices.Delete(c.idle, 0, 1)
	}
	return err
}

// Flush closes the files that are not in use.
func (c *Cache[F]) Flush() error {
	c.mu.Lock()
	defer c.mu.Unlock()
	return c.trim(0)
}

// Close closes each file as soon as it is not in use, and makes Use fail.
func (c *Cache[F]) Close() error {
	c.mu.Lock()
	defer c.mu.Unlock()
	c.closed = true
	return c.trim(0)
}
