//go:build linux || windows

package filechange

import (
	"errors"
	"os"
	"path/filepath"
	"testing"
)

func TestAWriterIsKnownUntilItCloses(t *testing.T) {
	writer, err := os.Create(filepath.Join(t.TempDir(), "f"))
	if err != nil {
		t.Fatal(err)
	}
	reader, err := os.Open(writer.Name())
	if err != nil {
		t.Fatal(err)
	}
	before := WritersOf(reader)
	err = writer.Close()
	after := WritersOf(reader)
	if err = errors.Join(err, reader.Close()); err != nil || before != SomeWriters || after != NoWriters {
		t.Errorf("got %d and then %d: %v", before, after, err)
	}
}
