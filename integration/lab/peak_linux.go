package lab

import (
	"os"
	"syscall"
)

// peakMiB is a process's peak resident memory.
func peakMiB(state *os.ProcessState) float64 {
	if usage, ok := state.SysUsage().(*syscall.Rusage); ok {
		return float64(usage.Maxrss) / 1024
	}
	return 0
}
