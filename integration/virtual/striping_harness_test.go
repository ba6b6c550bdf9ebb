package virtual

import (
	"bytes"
	"context"
	"crypto/sha256"
	"encoding/json"
	"io"
	"net/netip"
	"os"
	"os/exec"
	"path/filepath"
	"regexp"
	"sync"
	"testing"
	"time"

	"github.com/udmtransfer/udm/internal/emulator"
	"github.com/udmtransfer/udm/transport"
)

// buildStriping returns this package's test program, built with testdata/striping.patch.
func buildStriping(t *testing.T) (program string) {
	root, err := filepath.Abs("../..")
	noError(t, err)
	patch, err := os.ReadFile("testdata/striping.patch")
	noError(t, err)
	folder := t.TempDir()
	var overlay struct{ Replace map[string]string }
	overlay.Replace = make(map[string]string)
	for _, match := range regexp.MustCompile(`(?m)^\+\+\+ b/(\S+)`).FindAllSubmatch(patch, -1) {
		original, patched := filepath.Join(root, string(match[1])), filepath.Join(folder, string(match[1]))
		overlay.Replace[original] = patched
		noError(t, os.MkdirAll(filepath.Dir(patched), 0o700))
		if text, err := os.ReadFile(original); err == nil { // the patch also adds a file
			noError(t, os.WriteFile(patched, text, 0o600))
		}
	}
	encoded, err := json.Marshal(overlay)
	noError(t, err)
	overlayFile, program := filepath.Join(folder, "overlay.json"), filepath.Join(folder, "striping.exe")
	noError(t, os.WriteFile(overlayFile, encoded, 0o600))

	apply := exec.Command("git", "-C", folder, "apply")
	apply.Stdin, apply.Env = bytes.NewReader(patch), append(os.Environ(), "GIT_CEILING_DIRECTORIES="+filepath.Dir(folder))
	for _, cmd := range []*exec.Cmd{apply, exec.Command("go", "test", "-c", "-vet=off", "-overlay", overlayFile, "-o", program)} {
		if output, err := cmd.CombinedOutput(); err != nil {
			t.Fatalf("%v: %v; testdata/striping.patch must follow the code that it changes\n%s", cmd.Args, err, output)
		}
	}
	return program
}

// A sample is what a file and a live stream did on one set of links.
type sample struct {
	Links int
	// Seconds is until both ends had finished the file, and Sent its bytes of symbols for
	// each byte of payload. Coded counts those of its symbols on channels 2 and up.
	Seconds, Sent float64
	Coded         int64
	// Delay is that of the stream, if there was one.
	Delay float64
}

func (k trouble) sample(t *testing.T, count int, seed uint64) sample {
	s, links, x := sample{Links: count}, k.links(t, count, seed), &transfer{size: k.size}
	inWorld(t, links, seed, func(w *world) {
		w.begin(x)
		o := w.finish(x)
		s.Seconds, s.Sent, s.Coded = o.taken.Seconds(), o.symbols, x.status.CodedSymbols
	})
	if k.size == longFile {
		s.Delay = liveDelay(t, links, seed).Seconds()
	}
	return s
}

// liveDelay sends a stream of one full block at each interval, which takes about a third
// of the links. It returns the mean time from when a block is due at the sender until
// it has come out of the receiver.
func liveDelay(t *testing.T, links []emulator.Spec, seed uint64) (mean time.Duration) {
	const blocks, size, interval = 12, 256 << 10, 300 * time.Millisecond
	inWorld(t, links, seed, func(w *world) {
		due := func(block int) time.Time { return w.start.Add(time.Duration(1+block) * interval) }
		source, input := io.Pipe()
		output, sink := io.Pipe()
		written, read := sha256.New(), sha256.New() // these tell of any failure to copy
		var ends sync.WaitGroup
		ends.Go(func() {
			data := noise(blocks * size)
			for i := range blocks {
				time.Sleep(time.Until(due(i)))
				_, _ = io.CopyN(io.MultiWriter(written, input), data, size)
			}
			_ = input.Close()
		})
		ends.Go(func() {
			for i := range blocks {
				_, _ = io.CopyN(read, output, size)
				mean += time.Since(due(i)) / blocks
			}
			_, _ = io.Copy(read, output)
		})
		w.stream(source, sink)
		_, _ = source.Close(), sink.Close()
		ends.Wait()
		if !bytes.Equal(read.Sum(nil), written.Sum(nil)) {
			w.t.Error("the stream differs")
		}
	})
	return mean
}

// stream runs both ends of a pipe over all links.
func (w *world) stream(from io.Reader, to io.Writer) {
	sending, receiving := transport.Config{Key: w.key, State: w.t.TempDir()}, transport.Config{Key: w.key, Listen: []string{":1"}}
	for i := range w.specs {
		sending.Links = append(sending.Links, transport.Link{Address: netip.AddrPortFrom(w.Far.Addr(i), 1).String()})
	}
	ctx, cancel := context.WithTimeout(context.Background(), 2*time.Minute)
	defer cancel()
	var ends sync.WaitGroup
	var errs [2]error
	ends.Go(func() { _, errs[0] = transport.Send(ctx, w.near.with(sending), transport.Source{Reader: from}) })
	ends.Go(func() { _, errs[1] = transport.Receive(ctx, w.far.with(receiving), transport.Destination{Writer: to}) })
	ends.Wait()
	if errs[0] != nil || errs[1] != nil {
		w.t.Errorf("the sender says %v and the receiver %v", errs[0], errs[1])
	}
}
