package pipe

import (
	"fmt"
	"io/fs"
	"os"
	"runtime"
	"syscall"
)

// Polled returns a file that reads the same bytes as an inherited one, such as standard input, and
// reports whether its reads are brief or wait in Go's poller. Any other read waits in the kernel,
// and keeps one of Go's processors from all other goroutines for up to 10 ms.
//
// The inherited file cannot be made non-blocking, since other programs share it. But Linux can open
// a pipe afresh. The result stays open for as long as the process lasts.
func Polled(inherited *os.File) (_ *os.File, ok bool) {
	info, err := inherited.Stat()
	if err != nil || info.Mode()&fs.ModeNamedPipe == 0 || runtime.GOOS != "linux" {
		return inherited, err == nil && info.Mode().IsRegular()
	}
	raw, err := inherited.SyscallConn()
	if err != nil {
		return inherited, false
	}
	var again *os.File
	_ = raw.Control(func(fd uintptr) { // on any failure, again stays nil
		again, _ = os.OpenFile(fmt.Sprint("/proc/self/fd/", fd), os.O_RDONLY|syscall.O_NONBLOCK, 0)
	})
	if again == nil {
		return inherited, false
	}
	return again, true
}
