package virtual

import (
	"bytes"
	"context"
	"fmt"
	"io"
	"net/netip"
	"os"
	"path/filepath"
	"testing"
	"time"

	"github.com/udmtransfer/udm/internal/emulator"
	"github.com/udmtransfer/udm/transport"
)

// Mirror i is on the near host, at the end of link i. The receiver is on the far one.
const firstMirrorPort = 7000

func (w *world) mirrorAt(i int) string {
	return netip.AddrPortFrom(w.Near.Addr(i), uint16(firstMirrorPort+i)).String()
}

// serve starts a mirror.
func (w *world) serve(i int, paths ...string) *end {
	config := listenOn(firstMirrorPort + i)
	config.Serve = true
	return w.run(w.near, config, func(ctx context.Context, config transport.Config) (transport.Status, error) {
		return transport.Send(ctx, config, transport.Source{Paths: paths})
	})
}

// serveCopies starts a mirror for each content, with a copy of its own that is called "file".
func (w *world) serveCopies(contents ...[]byte) (mirrors []*end) {
	for i, content := range contents {
		mirrors = append(mirrors, w.serve(i, w.copyOf(content)))
	}
	return mirrors
}

func (w *world) copyOf(content []byte) string {
	path := filepath.Join(w.t.TempDir(), "file")
	noError(w.t, os.WriteFile(path, content, 0o600))
	return path
}

// allMirrors has a mirror on every link.
func (w *world) allMirrors() (config transport.Config) {
	for i := range w.specs {
		config.Mirrors = append(config.Mirrors, transport.Link{Address: w.mirrorAt(i)})
	}
	return config
}

// A fetch is a receiver that has a folder.
type fetch struct {
	*end
	folder string
}

func (w *world) fetch(config transport.Config) fetch { return w.fetchInto(config, w.t.TempDir()) }

func (w *world) fetchInto(config transport.Config, folder string) fetch {
	return fetch{w.fetchTo(config, transport.Destination{Path: folder}), folder}
}

func (w *world) fetchTo(config transport.Config, to transport.Destination) *end {
	return w.run(w.far, config, func(ctx context.Context, config transport.Config) (transport.Status, error) {
		return transport.Receive(ctx, config, to)
	})
}

// yields waits for a fetch, which must leave nothing but a "file" with this content.
func (f fetch) yields(content []byte) transport.Status {
	f.t.Helper()
	status := f.ends(nil)
	if got, err := os.ReadFile(filepath.Join(f.folder, "file")); err != nil || !bytes.Equal(got, content) {
		f.t.Errorf("the copy is not the one wanted: %v; the warnings are %v", err, f.seen(transport.EventWarning))
	}
	if entries, err := os.ReadDir(f.folder); len(entries) != 1 {
		f.t.Errorf("the folder holds %v: %v", entries, err)
	}
	return status
}

// drops checks that just these mirrors are dropped, each with one warning that has these words.
func (w *world) drops(e *end, words string, mirrors ...int) {
	w.t.Helper()
	dropped := make(map[int]bool)
	for _, i := range mirrors {
		dropped[i] = true
		e.warnedOnce(fmt.Sprintf("mirror %s is dropped: %s", w.mirrorAt(i), words))
	}
	for i, l := range e.status.Links {
		if (l.State == transport.LinkDropped) != dropped[i] {
			w.t.Errorf("link %d is %s: %s", i, l.State, l.Reason)
		}
	}
}

func noiseBytes(t *testing.T, size int64) []byte {
	content, err := io.ReadAll(noise(size))
	noError(t, err)
	return content
}

// changedAt returns a copy that differs in these bytes.
func changedAt(content []byte, offsets ...int) []byte {
	changed := bytes.Clone(content)
	for _, at := range offsets {
		changed[at]++
	}
	return changed
}

// measureMirrors fetches a file from a mirror on each link. Its figure for symbols counts
// all that the mirrors sent, whether or not it arrived.
func measureMirrors(t *testing.T, size int64, seed uint64, specs ...emulator.Spec) (o outcome) {
	content := noiseBytes(t, size)
	inWorld(t, specs, seed, func(w *world) {
		path := w.copyOf(content)
		var mirrors []*end
		for i := range specs {
			mirrors = append(mirrors, w.serve(i, path))
		}
		status := w.fetch(w.allMirrors()).yields(content)
		o.taken = time.Since(w.start)
		o.efficiency = emulator.Ideal(size, specs).Seconds() / o.taken.Seconds()
		time.Sleep(time.Second)
		for _, m := range mirrors {
			o.symbols += float64(m.symbolsSent()) / float64(status.SymbolsNeeded)
		}
	})
	t.Logf("efficiency %.3f, symbols %.3f, %.2f s", o.efficiency, o.symbols, o.taken.Seconds())
	return o
}

// symbolsSent sums what a mirror has last said of each of its transfers.
func (e *end) symbolsSent() (symbols int64) {
	e.mu.Lock()
	defer e.mu.Unlock()
	last := make(map[int][]transport.LinkStatus)
	for _, event := range e.events {
		if len(event.Status.Links) > 0 {
			last[event.Transfer] = event.Status.Links
		}
	}
	for _, links := range last {
		for _, l := range links {
			symbols += l.Symbols
		}
	}
	return symbols
}
