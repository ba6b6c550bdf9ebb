package emulator

import (
	"errors"
	"slices"
	"time"
)

// tracePacket is the bytes that a link carries at each delivery opportunity of a mahimahi trace.
const tracePacket = 1500

// A Trace is a link's recorded capacity. It repeats when it ends.
type Trace struct {
	chances []int32 // the millisecond of each delivery opportunity
	period  time.Duration
	skipped time.Duration
}

// NewTrace takes the millisecond of each chance to send 1500 bytes, in rising
// order. As in mahimahi, the last one is also the length of the trace.
func NewTrace(chances []int32) (*Trace, error) {
	if len(chances) == 0 || chances[0] < 0 || chances[len(chances)-1] == 0 || !slices.IsSorted(chances) {
		return nil, errors.New("want a line for each packet with its millisecond, in rising order and ending above 0")
	}
	return &Trace{chances: chances, period: time.Duration(chances[len(chances)-1]) * time.Millisecond}, nil
}

// bytesBefore is the capacity from the start of the recording until just before
// time t of the link.
func (r *Trace) bytesBefore(t time.Duration) int64 {
	t += r.skipped - 1
	if t < 0 {
		return 0
	}
	within, _ := slices.BinarySearch(r.chances, int32(t%r.period/time.Millisecond)+1)
	return tracePacket * (int64(t/r.period)*int64(len(r.chances)) + int64(within))
}

// timeOf is the inverse of bytesBefore: the link's time at which the capacity reaches so many bytes.
func (r *Trace) timeOf(bytes int64) time.Duration {
	chance, count := (bytes-1)/tracePacket, int64(len(r.chances))
	return time.Duration(chance/count)*r.period + time.Duration(r.chances[chance%count])*time.Millisecond - r.skipped
}

// delayStep is how long each recorded delay holds.
const delayStep = 10 * time.Millisecond

// Delays are a link's recorded one-way delays in milliseconds, one for each 10 ms.
// They repeat when they end.
type Delays []int32

func (d Delays) at(t time.Duration) time.Duration {
	return time.Duration(d[int64(t/delayStep)%int64(len(d))]) * time.Millisecond
}
