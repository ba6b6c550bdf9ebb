package virtual

import (
	"bytes"
	"crypto/sha256"
	"fmt"
	"io"
	"slices"
	"sync"
	"testing"
	"time"

	"github.com/udmtransfer/udm/internal/emulator"
)

// A slowPipe is an ordinary pipe whose source writes at a steady rate, below that of the links.
type slowPipe struct {
	mbit   float64
	length time.Duration
	// frame, if set, makes the source write in bursts at this interval, as a video encoder does.
	frame time.Duration
}

// A pipeOutcome describes a slowPipe that had its world to itself.
type pipeOutcome struct {
	// offered is the bytes put on the links toward the receiver for each byte of the feed,
	// handshakes included.
	offered float64
	// These are delays from the sender's input to the receiver's output. last is that of the
	// last write.
	mean, longest, last time.Duration
}

func (o pipeOutcome) String() string {
	return fmt.Sprintf("offered %.3f, mean delay %v, longest %v, last %v",
		o.offered, o.mean.Round(time.Millisecond), o.longest.Round(time.Millisecond), o.last.Round(time.Millisecond))
}

// run writes seven MPEG-TS packets at a time, from when the links have had a second to connect.
func (p slowPipe) run(t *testing.T, specs []emulator.Spec) (o pipeOutcome) {
	const size = 7 * 188
	interval := time.Duration(size * 8 / p.mbit * float64(time.Microsecond))
	writes := int(p.length / interval)
	inWorld(t, specs, 1, func(w *world) {
		due := func(write int) time.Time {
			return w.start.Add(time.Second + (time.Duration(write) * interval).Truncate(p.frame))
		}
		source, input := io.Pipe()
		output, sink := io.Pipe()
		written, read := sha256.New(), sha256.New() // these tell of any failure to copy
		var ends sync.WaitGroup
		ends.Go(func() {
			data, to, buffer := noise(int64(writes)*size), io.MultiWriter(written, input), make([]byte, size)
			for i := range writes {
				time.Sleep(time.Until(due(i)))
				_, _ = io.CopyBuffer(to, io.LimitReader(data, size), buffer)
			}
			_ = input.Close()
		})
		ends.Go(func() {
			buffer := make([]byte, size)
			for i := range writes {
				_, _ = io.CopyBuffer(read, io.LimitReader(output, size), buffer)
				o.last = time.Since(due(i))
				o.mean, o.longest = o.mean+o.last/time.Duration(writes), max(o.longest, o.last)
			}
			_, _ = io.Copy(read, output)
		})
		w.stream(source, sink)
		_, _ = source.Close(), sink.Close()
		ends.Wait()
		if !bytes.Equal(read.Sum(nil), written.Sum(nil)) {
			t.Error("the stream differs")
		}
		for _, link := range w.Links {
			o.offered += float64(link.Forward.Counters().Offered.Bytes) / float64(writes*size)
		}
	})
	return o
}

func TestASlowPipeSendsLittleMoreThanItsFeed(t *testing.T) {
	const ms, frame = time.Millisecond, 33 * time.Millisecond
	unequal := []string{"rate=50,rtt=20ms", "rate=30,rtt=50ms", "rate=20,rtt=120ms"}
	for name, c := range map[string]struct {
		pipe  slowPipe
		links []string
		// Each is about a third above the mean delay that was measured.
		delay time.Duration
	}{
		"trickle":         {slowPipe{0.3, 30 * time.Second, 0}, []string{"rate=4,rtt=30ms", "rate=4,rtt=120ms"}, 80 * ms},
		"equal":           {slowPipe{3, 8 * time.Second, 0}, slices.Repeat([]string{"rate=15,rtt=60ms"}, 4), 65 * ms},
		"unequal":         {slowPipe{6, 4 * time.Second, frame}, unequal, 45 * ms},
		"all-needed":      {slowPipe{6, 6 * time.Second, frame}, []string{"rate=4,rtt=30ms", "rate=4,rtt=120ms"}, 150 * ms},
		"fast":            {slowPipe{40, 2 * time.Second, frame}, unequal, 75 * ms},
		"one-short-queue": {slowPipe{40, 2 * time.Second, frame}, []string{"rate=100,rtt=5ms"}, 55 * ms},
	} {
		t.Run(name, func(t *testing.T) {
			o := c.pipe.run(t, parseLinks(t, c.links...))
			if t.Log(o); o.offered > 1.15 || o.mean > c.delay {
				t.Errorf("%v; want at most 1.15 offered, and a mean delay of at most %v", o, c.delay)
			}
		})
	}
}

func TestASlowPipeSoonGetsPastALinkThatFails(t *testing.T) {
	for _, state := range []emulator.State{emulator.Down, emulator.Stalled} {
		links := parseLinks(t, "rate=10,rtt=40ms", "rate=10,rtt=70ms")
		links[0].Outages = []emulator.Outage{{State: state, From: 2 * time.Second, To: emulator.Forever}}
		o := slowPipe{mbit: 3, length: 3 * time.Second}.run(t, links)
		if t.Log(o); o.longest > 300*time.Millisecond || o.last > 80*time.Millisecond {
			t.Errorf("when the quicker link is %v: %v", state, o)
		}
	}
}
