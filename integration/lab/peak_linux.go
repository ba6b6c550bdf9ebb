package lab

import (
	"os"
	"runtime/debug"
	"syscall"
)

// peakMiB is a process's peak resident memory.
func peakMiB(state *os.ProcessState) float64 {
	if usage, ok := state.SysUsage().(*syscall.Rusage); ok {
		return float64(usage.Maxrss) / 1024
	}
	return 0
}

// forgetOwnPeak gives this process's spare memory back and resets its peak, because
// Linux counts that peak as a part of the peak of every command that it starts.
func forgetOwnPeak() {
	debug.FreeOSMemory()
	_ = os.WriteFile("/proc/self/clear_refs", []byte("5"), 0) // without it, a peak can only read too high
}
