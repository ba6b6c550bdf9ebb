package lab

import (
	"context"
	"time"

	"github.com/udmtransfer/udm/integration/harness"
)

// Serve starts a udmsend that listens. Its result ends it, and returns the symbols that it
// has sent; the caller must call that.
func (l *Lab) Serve(ctx context.Context, sender End) (stop func() (symbols float64), err error) {
	ctx, cancel := context.WithCancel(ctx)
	listening, exited := make(chan struct{}), make(chan struct{})
	var symbols float64
	var failure error
	go func() {
		defer close(exited)
		_, _, failure = l.run(ctx, "udmsend", sender, func(e harness.Event) {
			if e.Event == "listening" {
				close(listening)
			}
			if len(e.Links) > 0 {
				symbols = float64(e.Symbols())
			}
		})
	}()
	select {
	case <-exited:
		cancel()
		return nil, failure
	case <-listening:
	}
	return func() float64 {
		const lastWords = 400 * time.Millisecond // the next event has the final count
		time.Sleep(lastWords)
		cancel()
		<-exited
		return symbols
	}, nil
}

// Fetch runs a udmrecv that dials, and returns the symbols that it needed.
func (l *Lab) Fetch(ctx context.Context, receiver End) (needed float64, err error) {
	_, _, err = l.run(ctx, "udmrecv", receiver, func(e harness.Event) { needed = float64(e.Needed) })
	return needed, err
}
