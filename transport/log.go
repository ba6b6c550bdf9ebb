package transport

import (
	"context"
	"log/slog"
)

// logger returns a Logger that passes its records to the caller's through the queue of
// events. It never waits, and drops a record if the queue is full.
func (q *eventQueue) logger(callers *slog.Logger) *slog.Logger {
	if callers == nil {
		return slog.New(slog.DiscardHandler)
	}
	return slog.New(queuedHandler{callers.Handler(), q.calls})
}

type queuedHandler struct {
	slog.Handler
	calls chan<- func()
}

func (h queuedHandler) Handle(ctx context.Context, r slog.Record) error {
	r = r.Clone()
	select {
	case h.calls <- func() { _ = h.Handler.Handle(ctx, r) }: // A failing log does not end the transfer.
	default:
	}
	return nil
}

func (h queuedHandler) WithAttrs(attrs []slog.Attr) slog.Handler {
	return queuedHandler{h.Handler.WithAttrs(attrs), h.calls}
}

func (h queuedHandler) WithGroup(name string) slog.Handler {
	return queuedHandler{h.Handler.WithGroup(name), h.calls}
}
