package cli

import (
	"log/slog"
	"strings"
)

// logger returns what --verbose asks for, or nil. Its records go to standard error
// as lines of text, or as JSON events if standard error carries nothing but JSON.
func (out *output) logger() *slog.Logger {
	o := out.options
	if o.verbose == 0 {
		return nil
	}
	options := &slog.HandlerOptions{Level: slog.LevelInfo}
	if o.verbose > 1 {
		options.Level = slog.LevelDebug
	}
	if o.json && o.out == standardStream {
		asEvent := func(record string) {
			out.mu.Lock()
			defer out.mu.Unlock()
			out.json.line(`{"event":"log",` + strings.TrimPrefix(record, "{"))
		}
		return slog.New(slog.NewJSONHandler(lineWriter(asEvent), options))
	}
	return slog.New(slog.NewTextHandler(lineWriter(out.print), options))
}

// A lineWriter takes the writes of a slog handler, each of which is one line.
type lineWriter func(line string)

func (w lineWriter) Write(p []byte) (int, error) {
	w(strings.TrimSuffix(string(p), "\n"))
	return len(p), nil
}
