// Package hush keeps the log lines of libraries out of a command's output.
package hush

import (
	"io"
	"log"
	"os"
)

// Libraries discards what is written to the standard logger, which udm itself never uses.
// quic-go warns there of small socket buffers, on most machines. Such a line would break
// the live view and the stream of JSON, and transport gives its own hint as an event.
// Whoever asks for quic-go's debugging log still gets it.
func Libraries() {
	if os.Getenv("QUIC_GO_LOG_LEVEL") == "" {
		log.SetOutput(io.Discard)
	}
}
