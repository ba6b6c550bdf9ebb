package virtual

import (
	"flag"
	"os"
	"runtime/debug"
	"testing"

	"github.com/udmtransfer/udm/integration/harness"
)

var (
	ownLinks    []string
	ownSize     = flag.Float64("mb", 20, "megabytes to send over links of your own")
	ownSeed     = flag.Uint64("seed", 1, "seed of the losses on links of your own")
	ownDownload = flag.Bool("download", false, "let the receiver dial links of your own")
	ownMirrors  = flag.Bool("mirrors", false, "put a mirror at the end of each link of your own")
)

var skipUnlessHeavy = harness.HeavyFlag()

func TestMain(m *testing.M) {
	flag.Func("link", "a link of your own, as `key=value,...`; may repeat", func(text string) error {
		ownLinks = append(ownLinks, text)
		return nil
	})
	// One thread costs the least processor time, and gives every machine the same number of workers.
	if err := flag.Set("test.cpu", "1"); err != nil {
		panic(err)
	}
	if err := os.Setenv("QUIC_GO_DISABLE_RECEIVE_BUFFER_WARNING", "true"); err != nil {
		panic(err)
	}
	debug.SetGCPercent(400) // every packet is garbage
	os.Exit(m.Run())
}

func TestOwnLinks(t *testing.T) {
	if ownLinks == nil {
		t.Skip("no -link is given")
	}
	if ownFeed.mbit > 0 {
		ownFeed.download = *ownDownload
		ownFeed.measure(t, *ownSeed, parseLinks(t, ownLinks...))
		return
	}
	if *ownMirrors {
		measureMirrors(t, int64(*ownSize*1e6), *ownSeed, parseLinks(t, ownLinks...)...)
		return
	}
	measure(t, &transfer{size: int64(*ownSize * 1e6), download: *ownDownload}, *ownSeed, parseLinks(t, ownLinks...)...)
}
