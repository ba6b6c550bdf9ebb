package virtual

import (
	"bytes"
	"fmt"
	"os"
	"path/filepath"
	"testing"

	"github.com/udmtransfer/udm/integration/harness"

	"github.com/udmtransfer/udm/internal/wiring"
	"github.com/udmtransfer/udm/transport"
)

// shortOfMemory is a server whose transfers can borrow only so much.
func shortOfMemory(port int, bytes int64) transport.Config {
	config := listenOn(port)
	config.Serve, wiring.Of(&config).SharedMemory = true, bytes
	return config
}

func TestSendersKeepToTheMemoryThatAServerHas(t *testing.T) {
	harness.SkipUnderRaceDetector(t)
	const size = 2 << 20
	content := noiseBytes(t, size)
	for _, memory := range []int64{1, 2 << 20} {
		inWorld(t, parseLinks(t, "rate=100,rtt=40ms,loss=0.01", "rate=50,rtt=80ms"), 1, func(w *world) {
			server, path := w.fetch(shortOfMemory(1, memory)), w.copyOf(content)
			var callers []*end
			for _, k := range []int{32, 64, 64, 256} {
				from := transport.Source{Paths: []string{path}, Name: fmt.Sprint(len(callers)), BlockSymbols: k}
				callers = append(callers, w.sendFiles(linksTo(w.farAt(0, 1), w.farAt(1, 1)), from))
			}
			for i, caller := range callers {
				status := caller.ends(nil)
				if got, err := os.ReadFile(filepath.Join(server.folder, fmt.Sprint(i))); err != nil || !bytes.Equal(got, content) {
					w.t.Errorf("copy %d differs: %v", i, err)
				}
				if sent := status.Links[0].Bytes + status.Links[1].Bytes; sent > 5*size/2 {
					w.t.Errorf("with %d bytes to borrow, sender %d sent %d bytes of symbols", memory, i, sent)
				}
			}
		})
	}
}

func TestReceiversAreServedWithNoMemoryToBorrow(t *testing.T) {
	harness.SkipUnderRaceDetector(t)
	content := noiseBytes(t, 2<<20)
	inWorld(t, parseLinks(t, "rate=100,rtt=40ms,loss=0.01", "rate=50,rtt=80ms"), 1, func(w *world) {
		for i := range w.specs {
			w.sendFiles(shortOfMemory(firstMirrorPort+i, 1), transport.Source{Paths: []string{w.copyOf(content)}})
		}
		for _, f := range []fetch{w.fetch(linksTo(w.mirrorAt(0))), w.fetch(linksTo(w.mirrorAt(1))), w.fetch(w.allMirrors())} {
			f.yields(content)
		}
	})
}

func TestLongListsOfFilesTakeTurnsIfMemoryIsShort(t *testing.T) {
	harness.SkipUnderRaceDetector(t)
	folder := t.TempDir()
	for i := range 200 {
		noError(t, os.Mkdir(filepath.Join(folder, fmt.Sprintf("%0200d", i)), 0o700))
	}
	inWorld(t, parseLinks(t, "rate=50,rtt=40ms"), 1, func(w *world) {
		server := w.fetch(shortOfMemory(1, 1))
		first := w.sendFiles(linksTo(w.farAt(0, 1)), transport.Source{Paths: []string{folder}, Name: "first"})
		second := w.sendFiles(linksTo(w.farAt(0, 1)), transport.Source{Paths: []string{folder}, Name: "second"})
		first.ends(nil)
		second.ends(nil)
		server.warnedOnce("take up the memory")
	})
}
