//go:build unix

package tree

import (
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
	s, err := Scan(t.Context(), []string{"operand", "operand/..", "t/link/f"}, "", func(err error) { warnings = append(warnings, err) })
	must(t, err)
	if got, want := listing(s), "operand/ operand/f t/ t/broken@nothing t/link@sub t/sub/ t/sub/f f"; got != want {
		t.Errorf("got %q, want %q", got, want)
	}
	must(t, s.ReadAt(make([]byte, s.Manifest().Size()), 0))
	must(t, s.Close())
	if len(warnings) != 1 || !strings.Contains(warnings[0].Error(), `fi\nfo", which is a FIFO`) {
		t.Errorf("warnings: %q", warnings)
	}
	_, err = Scan(t.Context(), []string{"t/fi\nfo"}, "", nil)
	fails(t, err, fault.Usage, "standard input")
}

func TestFIFOInPlaceOfAFileDoesNotHang(t *testing.T) {
	enter(t, "f")
	s := scan(t, "", "f")
	must(t, os.Remove("f"))
	must(t, syscall.Mkfifo("f", 0o600))
	fails(t, s.ReadAt(make([]byte, 1), 0), fault.Integrity, `"f"`)
}

func TestUnreadableFileFailsTheScan(t *testing.T) {
	if os.Geteuid() == 0 {
		t.Skip("root reads everything")
	}
	enter(t, "t/f")
	must(t, os.Chmod("t/f", 0))
	_, err := Scan(t.Context(), []string{"t"}, "", nil)
	fails(t, err, fault.Storage, `"t/f": permission denied`)
}
