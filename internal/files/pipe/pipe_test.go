package pipe

import (
	"bytes"
	"context"
	"errors"
	"io"
	"math/rand/v2"
	"net"
	"sync/atomic"
	"testing"
	"testing/iotest"
	"testing/synctest"
	"time"
)

// These tests run in the virtual time of synctest, which also fails them if a
// goroutine is left blocked.
const delay = 20 * time.Millisecond

func TestGatherReturnsEveryByteAndThenTheError(t *testing.T) {
	want := make([]byte, 3*chunkSize+5)
	_, _ = rand.NewChaCha8([32]byte{}).Read(want) // never fails
	for _, last := range []error{io.EOF, io.ErrClosedPipe} {
		for _, size := range []int{1000, chunkSize, 2*chunkSize + 1} {
			for _, shape := range []func(io.Reader) io.Reader{iotest.HalfReader, iotest.DataErrReader} {
				synctest.Test(t, func(t *testing.T) {
					r := NewReader(shape(io.MultiReader(bytes.NewReader(want), iotest.ErrReader(last))), delay)
					defer r.Close()
					p := make([]byte, size)
					for rest := want; len(rest) > 0; rest = rest[min(size, len(rest)):] {
						if n, err := r.Gather(t.Context(), p); err != nil || !bytes.Equal(p[:n], rest[:min(size, len(rest))]) {
							t.Fatalf("%d bytes from the end: got %d, %v", len(rest), n, err)
						}
					}
					for range 2 {
						if n, err := r.Gather(t.Context(), p); n != 0 || err != last {
							t.Fatalf("got %d, %v at the end", n, err)
						}
					}
				})
			}
		}
	}
}

type readFunc func(p []byte) (int, error)

func (f readFunc) Read(p []byte) (int, error) { return f(p) }

func TestATrickleWaitsForTheDelayFromItsFirstByte(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		const gap = 7 * time.Millisecond
		r := NewReader(readFunc(func([]byte) (int, error) { time.Sleep(gap); return 1, nil }), delay)
		start := time.Now()
		if n, err := r.Gather(t.Context(), make([]byte, 100)); n != 3 || err != nil || time.Since(start) != gap+delay {
			t.Errorf("got %d, %v after %v", n, err, time.Since(start))
		}
		r.Close()
		time.Sleep(gap)
	})
}

func TestOnlyASmallPieceThatFollowsAnotherIsHeldBack(t *testing.T) {
	const gap, interval = 7 * time.Millisecond, 80 * time.Millisecond
	for size, second := range map[int]time.Duration{3: gap + delay - (delay % gap), 6: 6*gap - delay%gap, 99: interval} {
		synctest.Test(t, func(t *testing.T) {
			r := NewReader(readFunc(func([]byte) (int, error) { time.Sleep(gap); return 1, nil }), delay)
			r.Coalesce(size, interval)
			for _, want := range []time.Duration{gap + delay, second} {
				start := time.Now()
				if _, err := r.Gather(t.Context(), make([]byte, 100)); err != nil || time.Since(start) != want {
					t.Errorf("with size %d, got %v after %v, want %v", size, err, time.Since(start), want)
				}
			}
			r.Close()
			time.Sleep(gap)
		})
	}
}

func TestReadingAheadIsBounded(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		var total atomic.Int64
		r := NewReader(readFunc(func(p []byte) (int, error) { total.Add(int64(len(p))); return len(p), nil }), delay)
		defer r.Close()
		if synctest.Wait(); total.Load() != 2*chunkSize {
			t.Errorf("read %d bytes ahead", total.Load())
		}
	})
}

func TestNoReadBeginsAfterClose(t *testing.T) {
	for range 50 {
		synctest.Test(t, func(t *testing.T) {
			var reads atomic.Int64
			release := make(chan struct{})
			r := NewReader(readFunc(func([]byte) (int, error) { reads.Add(1); <-release; return 1, nil }), delay)
			synctest.Wait()
			r.Close()
			close(release)
			if synctest.Wait(); reads.Load() != 1 {
				t.Fatalf("%d reads", reads.Load())
			}
		})
	}
}

func TestAContextEndsBlockedCallsAndLeavesTheStreamUsable(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		near, far := net.Pipe()
		ctx, cancel := context.WithTimeout(t.Context(), time.Hour)
		defer cancel()
		r := NewReader(near, delay)
		if _, err := r.Gather(ctx, make([]byte, 1)); !errors.Is(err, context.DeadlineExceeded) {
			t.Errorf("Gather: %v", err)
		}
		r.Close()
		if err := Write(ctx, far, []byte("lost")); !errors.Is(err, context.DeadlineExceeded) {
			t.Errorf("Write: %v", err)
		}
		go func() { _ = Write(t.Context(), far, []byte("kept")) }() // the read shows a failure
		got := make([]byte, 4)
		if _, err := near.Read(got); err != nil || string(got) != "kept" {
			t.Errorf("then read %q, %v", got, err)
		}
	})
}

func TestWriteWithoutDeadlines(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		r, w := io.Pipe()
		ctx, cancel := context.WithTimeout(t.Context(), time.Hour)
		defer cancel()
		if err := Write(ctx, w, []byte("x")); !errors.Is(err, context.DeadlineExceeded) {
			t.Errorf("blocked: %v", err)
		}
		if err := errors.Join(r.Close(), Write(t.Context(), w, []byte("x"))); !errors.Is(err, io.ErrClosedPipe) {
			t.Errorf("closed: %v", err)
		}
	})
}
