package tree

import (
	"bytes"
	"errors"
	"os"
	"path/filepath"
	"testing"
	"time"

	"github.com/udmtransfer/udm/internal/files/watchdog"
	"github.com/udmtransfer/udm/internal/support/fault"
)

func TestAGrowingFileMayOnlyGrowWhileItIsSent(t *testing.T) {
	log := bytes.Repeat([]byte("line\n"), 5000)
	for name, c := range map[string]struct {
		becomes []byte
		want    error
	}{
		"grown":     {append(bytes.Clone(log), "more"...), nil},
		"cut short": {log[1:], fault.Integrity},
		"regrown":   {bytes.Repeat([]byte("other\n"), 5000), fault.Integrity},
	} {
		path, w := filepath.Join(t.TempDir(), "log"), watchdog.New(time.Hour)
		var source *Source
		var from Position
		for _, size := range []int{len(log) - 7, len(log)} {
			must(t, os.WriteFile(path, log[:size], 0o600))
			var err error
			source, err = Scan(t.Context(), w, Options{Paths: []string{path}, Growing: map[string]Growing{path: {From: from}}})
			must(t, err)
			from, _ = source.End(0)
		}
		must(t, os.WriteFile(path, c.becomes, 0o600))
		r, got := source.Open(w), make([]byte, source.Manifest().Size())
		var err error
		for piece := range r.Manifest().Pieces(r.Manifest().Extent(0)) {
			err = r.Read(piece, got)
		}
		if err = errors.Join(err, r.Unchanged(0)); !errors.Is(err, c.want) || err == nil && !bytes.Equal(got, log[len(log)-7:]) {
			t.Errorf("%s: read %q: %v", name, got, err)
		}
		r.Close()
	}
}
