package block

import "sync"

// A lender supplies a compressor or a decompressor. These take megabytes, and are needed only for a
// moment, so a server's transfers share them through a pool. Without a pool, the lender keeps one.
type lender[T any] struct {
	pool *sync.Pool
	own  *T
}

// take returns what was put back, or nil if there is nothing.
func (l *lender[T]) take() *T {
	if l.pool == nil {
		return l.own
	}
	item, _ := l.pool.Get().(*T)
	return item
}

func (l *lender[T]) putBack(item *T) {
	if l.pool == nil {
		l.own = item
	} else {
		l.pool.Put(item)
	}
}

// Share makes the Packer keep its compressor in a pool, unless that is nil. Only Packers may use the pool.
func (p *Packer) Share(pool *sync.Pool) { p.compressors.pool = pool }

// Share makes the Opener keep its decompressor in a pool, unless that is nil. Only Openers may use the pool.
func (o *Opener) Share(pool *sync.Pool) { o.decompressors.pool = pool }
