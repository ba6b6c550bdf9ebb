// Package program holds what every udm command needs as a process: its version,
// and a standard error that is free of the log lines of libraries.
package program

import (
	"cmp"
	"io"
	"log"
	"os"
	"runtime"
	"runtime/debug"
)

// release is the version of a released build. internal/release sets it with a linker flag.
var release string

// Version returns the line that a command prints for --version. A build that is not
// a release gives the tag or commit that the go command recorded.
func Version(command string) string {
	recorded := ""
	if info, ok := debug.ReadBuildInfo(); ok {
		recorded = info.Main.Version
	}
	return command + " " + cmp.Or(release, recorded, "(unknown)") + " " + runtime.Version() + " " + runtime.GOOS + "/" + runtime.GOARCH
}

// SilenceLibraries discards the output of the standard logger, which udm itself never uses.
// On most machines quic-go warns there that the socket buffers are small. That line would
// break the live view and the JSON output, and transport reports the same as an event.
// A user who sets QUIC_GO_LOG_LEVEL still gets quic-go's log.
func SilenceLibraries() {
	if os.Getenv("QUIC_GO_LOG_LEVEL") == "" {
		log.SetOutput(io.Discard)
	}
}
