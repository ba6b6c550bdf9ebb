// Package handles keeps a few files of a tree open, so that a large file is
// not opened for each block and a large tree needs few descriptors.
package handles

import (
	"cmp"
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
	open   []*handle[F] // least recently used first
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
	return cmp.Or(use(h.file), c.release(h))
}

func (c *Cache[F]) acquire(key int, open func() (F, error)) (*handle[F], error) {
	c.mu.Lock()
	defer c.mu.Unlock()
	if c.closed {
		return nil, fs.ErrClosed
	}
	if i := slices.IndexFunc(c.open, func(h *handle[F]) bool { return h.key == key }); i >= 0 {
		c.open[i].users++
		return c.open[i], nil
	}
	file, err := open() // opening under the lock lets open create a file exactly once
	if err != nil {
		return nil, err
	}
	h := &handle[F]{key: key, file: file, users: 1}
	c.open = append(c.open, h)
	return h, nil
}

func (c *Cache[F]) release(h *handle[F]) error {
	c.mu.Lock()
	defer c.mu.Unlock()
	h.users--
	c.open = append(slices.DeleteFunc(c.open, func(other *handle[F]) bool { return other == h }), h)
	if c.closed {
		return c.closeIdleLocked(0)
	}
	return c.closeIdleLocked(maxIdle)
}

// closeIdleLocked closes the files that are not in use, except for the most recent few.
func (c *Cache[F]) closeIdleLocked(keep int) (err error) {
	for i := len(c.open) - 1; i >= 0; i-- {
		if h := c.open[i]; h.users == 0 {
			if keep--; keep < 0 {
				err, c.open = errors.Join(err, h.file.Close()), slices.Delete(c.open, i, i+1)
			}
		}
	}
	return err
}

// Flush closes the files that are not in use.
func (c *Cache[F]) Flush() error {
	c.mu.Lock()
	defer c.mu.Unlock()
	return c.closeIdleLocked(0)
}

// Close closes each file as soon as it is not in use, and makes Use fail.
func (c *Cache[F]) Close() error {
	c.mu.Lock()
	defer c.mu.Unlock()
	c.closed = true
	return c.closeIdleLocked(0)
}
