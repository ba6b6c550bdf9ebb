//go:build unix

package tree

import (
	"errors"
	"os"
	"strings"
	"syscall"
	"testing"

	"github.com/udmtransfer/udm/internal/support/fault"
)

func TestLinksAndSpecialFiles(t *testing.T) {
	enter(t, "t/sub/f")
	must(t, os.Symlink("sub", "t/link"))
	must(t, os.Symlink("nothing", "t/broken"))
	must(t, os.Symlink("t/sub", "operand"))
	must(t, syscall.Mkfifo("t/fi\nfo", 0o600))
	var warnings []error
	s := scan(t, Options{Paths: []string{"operand", "operand/..", "t/link/f"}, Warn: func(err error) { warnings = append(warnings, err) }})
	if got, want := listing(s), "operand/ operand/f t/ t/broken@nothing t/link@sub t/sub/ t/sub/f f"; got != want {
		t.Errorf("got %q, want %q", got, want)
	}
	must(t, readAt(s, make([]byte, s.Manifest().Size()), 0))
	if len(warnings) != 1 || !strings.Contains(warnings[0].Error(), `fi\nfo", which is a FIFO`) {
		t.Errorf("warnings: %q", warnings)
	}
	if _, err := tryScan(t, Options{Paths: []string{"t/fi\nfo"}}); !errors.Is(err, ErrPipe) {
		t.Errorf("a pipe alone gave %v", err)
	}
	for path, word := range map[string]string{"t/fi\nfo": "alone", os.DevNull: "standard input"} {
		_, err := tryScan(t, Options{Paths: []string{"operand", path}})
		fails(t, err, fault.Usage, word)
	}
}

func TestFIFOInPlaceOfAFileDoesNotHang(t *testing.T) {
	enter(t, "f")
	s := scan(t, Options{Paths: []string{"f"}})
	must(t, os.Remove("f"))
	must(t, syscall.Mkfifo("f", 0o600))
	fails(t, readAt(s, make([]byte, 1), 0), fault.Integrity, `"f"`)
}

func TestUnreadableFileFailsTheScan(t *testing.T) {
	if os.Geteuid() == 0 {
		t.Skip("root reads everything")
	}
	enter(t, "t/f", "t/g")
	must(t, errors.Join(os.Chmod("t/f", 0), os.Mkdir("t/sub", 0)))
	_, err := tryScan(t, Options{Paths: []string{"t"}})
	fails(t, err, fault.Storage, `"t/f": permission denied`)
	for _, o := range []Options{{Paths: []string{"t"}, KeepGoing: true}, {Paths: []string{"t"}, Exclude: []string{"f", "sub"}}} {
		if got := listing(scan(t, o)); got != "t/ t/g" {
			t.Errorf("%+v gave %q", o, got)
		}
	}
}
