//go:build unix

package pipe

import (
	"io"
	"os"
	"path/filepath"
	"syscall"
	"testing"
	"time"
)

func TestNamedWaitsForAWriterUntilClosed(t *testing.T) {
	for _, text := range []string{"written late", ""} {
		path := filepath.Join(t.TempDir(), "fifo")
		if err := syscall.Mkfifo(path, 0o600); err != nil {
			t.Fatal(err)
		}
		named, read := NewNamed(path), make(chan []byte)
		go func() {
			all, _ := io.ReadAll(named) // Close makes it fail or end
			read <- all
		}()
		time.Sleep(20 * time.Millisecond)
		if text == "" {
			named.Close()
		} else if err := os.WriteFile(path, []byte(text), 0); err != nil {
			t.Fatal(err)
		}
		if got := <-read; string(got) != text {
			t.Errorf("read %q, want %q", got, text)
		}
		named.Close()
	}
}
