// Package beat lets the goroutines of a process wait for the same moments. Waking an idle process
// costs several times as much as handling a packet, so work that can wait is done on the beat.
package beat

import (
	"syscall"
	"time"
)

// Interval is the time between two beats.
const Interval = 5 * time.Millisecond

// Next returns the first beat after now.
func Next(now time.Time) time.Time { return now.Add(Interval - time.Duration(now.UnixNano())%Interval) }

// Wait sleeps until the next beat.
func Wait() { time.Sleep(time.Until(Next(time.Now()))) }

// AwaitData returns at once if a socket or a pipe has something to read, and otherwise on the first
// beat at which it has. It gives up after a few, since data that comes so seldom wakes nobody often.
func AwaitData(raw syscall.RawConn) {
	const mostBeats = 5
	for i := 0; i < mostBeats && IsEmpty(raw); i++ {
		Wait()
	}
}
