package cli

import (
	"bytes"
	"errors"
	"io"
	"math/rand/v2"
	"os"
	"testing"
	"time"
)

// Each outlet is closed in mid-write, as at the process's exit, with a pipe that nobody has read.
func TestAStoppedReaderGetsOnlyWholeLines(t *testing.T) {
	stopping := make(chan struct{})
	close(stopping)
	for seed, longest := range []int{100, 4096, 6000, 70_000, 900_000} {
		r, w, err := os.Pipe()
		if err != nil {
			t.Fatal(err)
		}
		random, written := rand.New(rand.NewPCG(uint64(seed), 0)), 0
		o := &outlet{file: w, stopping: stopping, waited: outletPatience - 50*time.Millisecond}
		for err == nil {
			var n int
			n, err = o.Write(append(bytes.Repeat([]byte("x"), random.IntN(longest)), '\n'))
			written += n
		}
		if _, again := o.Write([]byte("late\n")); !errors.Is(err, errNotRead) || !errors.Is(again, errNotRead) {
			t.Errorf("lines of up to %d bytes: got %v, and then %v", longest, err, again)
		}
		_ = w.Close()
		got, _ := io.ReadAll(r)
		_ = r.Close()
		if len(got) < written || len(got) > 0 && got[len(got)-1] != '\n' {
			t.Errorf("lines of up to %d bytes: %d bytes were written, and the %d in the pipe end in mid-line", longest, written, len(got))
		}
	}
}

func TestALongLineDoesNotWaitForAReaderThatHasGone(t *testing.T) {
	r, w, err := os.Pipe()
	if err != nil {
		t.Fatal(err)
	}
	defer func() { _ = w.Close() }()
	o, line := &outlet{file: w}, make([]byte, 600_000)
	if _, err := o.Write(line[:60_000]); err != nil {
		t.Fatal(err)
	}
	_ = r.Close()
	if _, err := o.Write(append(line, line...)); err == nil {
		t.Error("the write succeeded")
	}
}
