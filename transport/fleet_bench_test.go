package transport_test

import (
	"context"
	"crypto/rand"
	"errors"
	"flag"
	"fmt"
	"os"
	"path/filepath"
	"runtime/metrics"
	"strings"
	"sync"
	"testing"
	"time"

	"github.com/udmtransfer/udm/internal/senders"
	"github.com/udmtransfer/udm/internal/wiring"
	"github.com/udmtransfer/udm/transport"
)

var (
	fleetSenders = flag.Int("fleet-senders", 1000, "the senders that call at once in BenchmarkFleet")
	fleetKeys    = flag.Int("fleet-keys", 10_000, "the lines of its senders file")
	fleetBytes   = flag.Int("fleet-bytes", 100_000, "the size of each sender's file")
)

// BenchmarkFleet has many senders, each with a key of its own, call one server at the same moment
// on loopback. The time and the memory are those of all of them and the server together.
func BenchmarkFleet(b *testing.B) {
	must := func(err error) {
		b.Helper()
		if err != nil {
			b.Fatal(err)
		}
	}
	list, file := filepath.Join(b.TempDir(), "senders"), filepath.Join(b.TempDir(), "file")
	keys, lines := make([]transport.Key, max(*fleetKeys, *fleetSenders)), new(strings.Builder)
	for i := range keys {
		keys[i] = transport.NewKey()
		fmt.Fprintf(lines, "ship%d %s\n", i, keys[i].String())
	}
	content := make([]byte, *fleetBytes)
	_, _ = rand.Read(content) // never fails
	must(os.WriteFile(list, []byte(lines.String()), 0o600))
	must(os.WriteFile(file, content, 0o600))
	admitted, err := senders.Open(list, senders.Reserved{})
	must(err)

	peak := watchPeakMemory()
	for b.Loop() {
		out := b.TempDir()
		address, stop := startFleetServer(b, admitted, out)
		var calls sync.WaitGroup
		for i := range *fleetSenders {
			config := transport.Config{Key: keys[i*len(keys) / *fleetSenders], Links: []transport.Link{{Address: address}}}
			calls.Go(func() {
				if _, err := transport.Send(b.Context(), config, transport.Source{Paths: []string{file}}); err != nil {
					b.Error(err)
				}
			})
		}
		calls.Wait()
		stop()
		if stored, _ := filepath.Glob(filepath.Join(out, "*", "file")); len(stored) != *fleetSenders {
			b.Errorf("%d files have arrived", len(stored))
		}
	}
	b.ReportMetric(b.Elapsed().Seconds()/float64(b.N), "s")
	b.ReportMetric(float64(b.N**fleetSenders)/b.Elapsed().Seconds(), "files/s")
	b.ReportMetric(float64(peak())/(1<<20), "peak-MiB")
}

func startFleetServer(b *testing.B, admitted *senders.File, out string) (address string, stop func()) {
	ctx, cancel := context.WithCancel(b.Context())
	listening, returned := make(chan string, 1), make(chan error, 1)
	config := transport.Config{Listen: []string{"127.0.0.1:0"}, Serve: true, OnEvent: func(e transport.Event) {
		if e.Kind == transport.EventListening {
			listening <- e.Addresses[0]
		}
	}}
	wiring.Of(&config).Senders = admitted
	go func() {
		_, err := transport.Receive(ctx, config, transport.Destination{Path: out})
		returned <- err
	}()
	select {
	case address = <-listening:
	case err := <-returned:
		b.Fatal(err)
	}
	return address, func() {
		cancel()
		if err := <-returned; !errors.Is(err, context.Canceled) {
			b.Error(err)
		}
	}
}

// watchPeakMemory samples what Go has of the system's memory, until its result is called.
func watchPeakMemory() (stop func() (bytes uint64)) {
	result := make(chan uint64)
	go func() {
		samples := []metrics.Sample{{Name: "/memory/classes/total:bytes"}, {Name: "/memory/classes/heap/released:bytes"}}
		for peak := uint64(0); ; {
			metrics.Read(samples)
			peak = max(peak, samples[0].Value.Uint64()-samples[1].Value.Uint64())
			select {
			case result <- peak:
				return
			case <-time.After(50 * time.Millisecond):
			}
		}
	}()
	return func() uint64 { return <-result }
}
