package session

import (
	"testing"
	"time"
)

func TestTheQueueIsBoundedAndForgetsWhoStopsCalling(t *testing.T) {
	var q queue
	caller := func(i int) [16]byte { return [16]byte{byte(i), byte(i >> 8)} }
	for i := range 2 * maxQueued {
		if ahead := q.call(start, caller(i), 0); ahead != min(i, maxQueued) || q.admit(ahead, 0) {
			t.Fatalf("caller %d has %d ahead", i, ahead)
		}
	}
	if len(q.tickets) != maxQueued || q.admit(q.call(start, caller(2), 0), 2) || !q.admit(q.call(start, caller(1), 0), 2) {
		t.Errorf("with %d tickets, two places did not go to the first two callers", len(q.tickets))
	}
	if ahead := q.call(start.Add(15*time.Second), caller(500), 0); ahead != 0 {
		t.Errorf("%d callers that left are still ahead", ahead)
	}
}
