package outbox

import (
	"path/filepath"
	"slices"
	"strings"
	"testing"
	"time"

	"github.com/udmtransfer/udm/internal/outbox/backlog"
)

func TestACallThatHangsHoldsNoOtherPathUp(t *testing.T) {
	r := newRig(t, "a", "mount/x", "z")
	b, err := open(t.Context(), r.config, r.options, r.send, testHub(t))
	must(t, err)
	defer b.schedule.close()
	b.hung.timeout = 500 * time.Millisecond
	serverReturns := make(chan struct{})
	answered := func() (paths []string) {
		keys := []backlog.Key{{Path: "a"}, {Path: "mount"}, {Path: "mount/x"}, {Path: "z"}}
		callEach(t.Context(), b, keys, func(local string) bool {
			if strings.HasPrefix(local, filepath.Join(r.folder, "mount")) {
				<-serverReturns
			}
			return true
		}, func(key backlog.Key, _ bool) { paths = append(paths, key.Path) })
		return paths
	}
	for range 2 {
		if got := answered(); !slices.Equal(got, []string{"a", "z"}) || len(b.hung.returned) != 1 || len(b.warnings) != 1 {
			t.Errorf("%q have answered, with %d calls left behind and the warnings %v", got, len(b.hung.returned), b.warnings)
		}
	}
	if b.rescan(t.Context(), false); b.backlog.Unsent() != 2 {
		t.Errorf("a rescan finds %d files", b.backlog.Unsent())
	}
	close(serverReturns)
	<-b.hung.returned[backlog.Key{Path: "mount"}]
	if b.rescan(t.Context(), false); b.backlog.Unsent() != 3 || len(answered()) != 4 {
		t.Errorf("after the hang, a rescan finds %d files", b.backlog.Unsent())
	}
}
