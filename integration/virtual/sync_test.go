package virtual

import (
	"errors"
	"fmt"
	"maps"
	"os"
	"path/filepath"
	"slices"
	"testing"
	"time"

	"github.com/udmtransfer/udm/integration/harness"
	"github.com/udmtransfer/udm/transport"
)

// resend copies a folder, changes it, and returns what the second transfer takes.
func resend(t *testing.T, download bool, plant, change func(folder string)) (trips float64, sent transport.Status) {
	const rtt = 600 * time.Millisecond
	from, config := t.TempDir(), transport.Config{Remember: true, State: t.TempDir()}
	x := fileTransfer{download, config, config, transport.Source{Paths: []string{from}, Contents: true, Delete: true}, transport.Destination{Path: t.TempDir(), Delete: true}}
	for _, prepare := range []func(string){plant, change} {
		prepare(from)
		time.Sleep(12 * time.Millisecond) // for the real clock of file times, which virtual time does not wait for
		inWorld(t, parseLinks(t, "rate=100,rtt=600ms"), 1, func(w *world) {
			sender, receiver := w.connect(x)
			sent = sender.ends(nil)
			receiver.ends(nil)
			trips = sent.Elapsed.Seconds() / rtt.Seconds()
		})
	}
	if !maps.Equal(harness.Describe(t, from), harness.Describe(t, x.to.Path)) {
		t.Error("the copy differs")
	}
	return trips, sent
}

func plantSmallFiles(t *testing.T, folder string, count int) {
	for i := range count {
		path := filepath.Join(folder, fmt.Sprint(i%7), fmt.Sprint(i%5), fmt.Sprint("file-", i))
		noError(t, os.MkdirAll(filepath.Dir(path), 0o700))
		noError(t, os.WriteFile(path, harness.Noise(path, 100), 0o600))
	}
}

func insertInto(t *testing.T, path string, places int) {
	content, err := os.ReadFile(path)
	for i := range places {
		content = slices.Insert(content, len(content)*(i+1)/(places+1), 'x')
	}
	noError(t, errors.Join(err, os.WriteFile(path, content, 0o600)))
}

// Without any of this, a second transfer with a changed file takes five round trips: two until
// the lane is open, and one each for the plan, the checks and the data.
func TestASecondTransferTakesFewBytesAndRoundTrips(t *testing.T) {
	harness.SkipUnderRaceDetector(t)
	harness.SkipUnlessRemembered(t)
	plant := func(folder string) {
		plantSmallFiles(t, folder, 700)
		writeNoise(t, filepath.Join(folder, "large"), 6e6)
	}
	for name, c := range map[string]struct {
		change    func(folder string)
		trips     float64
		bytes     int64
		downloads []bool
	}{
		"nothing":          {func(string) {}, 5.5, 30e3, []bool{false, true}},
		"a renamed folder": {func(folder string) { noError(t, os.Rename(filepath.Join(folder, "3"), filepath.Join(folder, "9"))) }, 6.5, 35e3, []bool{true}},
		"a renamed file": {func(folder string) {
			noError(t, os.Rename(filepath.Join(folder, "large"), filepath.Join(folder, "0/other")))
		}, 6.5, 35e3, []bool{false}},
		"insertions, and many edited files": {func(folder string) {
			insertInto(t, filepath.Join(folder, "large"), 10)
			files, _ := filepath.Glob(filepath.Join(folder, "*/[12]/*"))
			for _, path := range files {
				insertInto(t, path, 1)
			}
		}, 9, 150e3, []bool{false}},
	} {
		for _, download := range c.downloads {
			if trips, sent := resend(t, download, plant, c.change); trips > c.trips || sent.Links[0].WireBytes > c.bytes {
				t.Errorf("%s, download %v: %.1f round trips, and %d bytes", name, download, trips, sent.Links[0].WireBytes)
			}
		}
	}
}

func TestAFirstCopyTakesNoFurtherRoundTrip(t *testing.T) {
	harness.SkipUnderRaceDetector(t)
	from := t.TempDir()
	plantSmallFiles(t, from, 700)
	var took []time.Duration
	for _, remember := range []bool{false, true} {
		inWorld(t, parseLinks(t, "rate=100,rtt=600ms"), 1, func(w *world) {
			config := transport.Config{Remember: remember, State: t.TempDir()}
			sender, receiver := w.connect(fileTransfer{false, config, config, transport.Source{Paths: []string{from}}, transport.Destination{Path: t.TempDir()}})
			took = append(took, sender.ends(nil).Elapsed)
			receiver.ends(nil)
		})
	}
	if took[1] > took[0]+400*time.Millisecond {
		t.Errorf("it takes %v, and %v if nothing is remembered", took[1], took[0])
	}
}
