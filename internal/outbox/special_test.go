package outbox

import (
	"errors"
	"fmt"
	"io/fs"
	"os"
	"strings"
	"testing"

	"github.com/udmtransfer/udm/internal/outbox/backlog"
)

// A retyped is a file that claims to be of another type.
type retyped struct {
	fs.FileInfo
	mode fs.FileMode
}

func (r retyped) Mode() fs.FileMode { return r.mode }

func TestASpecialFileIsWarnedOfOnceUnlessItIsExcluded(t *testing.T) {
	r := newRig(t, "plain")
	r.options.Source.Exclude = []string{"*.sock"}
	b, err := open(t.Context(), r.config, r.options, r.send, testHub(t))
	must(t, err)
	defer b.close()
	info, err := os.Lstat(r.at("plain"))
	must(t, err)
	meet := func(name string, mode fs.FileMode) {
		if !b.skips(backlog.Key{Path: name}, retyped{info, mode}) {
			t.Errorf("%s is not skipped", name)
		}
	}
	for range 3 {
		meet("elsewhere", fs.ModeIrregular) // as Go describes a junction
		meet("elsewhere", fs.ModeIrregular)
		meet("control.sock", fs.ModeSocket)
		b.rescan(t.Context(), false)
	}
	if len(b.warnings) != 1 || !strings.Contains(b.warnings[0].Error(), `elsewhere", which is a junction`) {
		t.Errorf("got %q", b.warnings)
	}

	for i := range 2 * maxWarnings {
		meet(fmt.Sprint(i), fs.ModeNamedPipe)
	}
	b.warnOnce(errFull)
	if all := errors.Join(b.warnings...); !errors.Is(all, errManySpecial) || !errors.Is(all, errFull) {
		t.Errorf("many special files leave only these warnings: %v", all)
	}
}
