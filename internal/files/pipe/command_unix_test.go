//go:build unix

package pipe

import (
	"context"
	"io"
	"os"
	"strings"
	"testing"
	"testing/synctest"
	"time"
)

func TestCloseEndsACommandThatWouldRunOn(t *testing.T) {
	for _, line := range []string{"echo; exec sleep 600", "trap '' TERM; echo; exec sleep 600"} {
		c := NewCommand(line)
		if _, err := io.ReadFull(c, make([]byte, 1)); err != nil {
			t.Fatal(err)
		}
		read := make(chan error)
		go func() {
			_, err := c.Read(make([]byte, 1))
			read <- err
		}()
		c.Close()
		<-c.exited
		if err := <-read; err == nil || err == io.EOF {
			t.Errorf("%q ended with %v", line, err)
		}
	}
}

func TestOnlyTheOutputOfAProcessWaitsForASignalAtItsEnd(t *testing.T) {
	r, w, err := os.Pipe()
	if err != nil {
		t.Fatal(err)
	}
	defer func() { _, _ = r.Close(), w.Close() }()
	for source, waits := range map[io.Reader]bool{r: true, NewNamed(""): true, NewCommand(""): true, strings.NewReader(""): false} {
		synctest.Test(t, func(t *testing.T) {
			ctx, cancel := context.WithTimeout(t.Context(), 50*time.Millisecond)
			defer cancel()
			if err := ConfirmEnd(ctx, source); (err != nil) != waits {
				t.Errorf("%T gave %v", source, err)
			}
		})
	}
}
