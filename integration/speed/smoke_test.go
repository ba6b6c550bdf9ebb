package main

import (
	"bytes"
	"errors"
	"io"
	"os"
	"os/exec"
	"regexp"
	"strings"
	"testing"
	"time"

	"github.com/udmtransfer/udm/integration/harness"
	"github.com/udmtransfer/udm/integration/lab"
	"github.com/udmtransfer/udm/internal/event"
	"github.com/udmtransfer/udm/internal/support/fault"
)

var skipUnlessHeavy = harness.HeavyFlag()

func TestMain(m *testing.M) {
	if os.Getenv(bareRole) != "" {
		main() // the baseline runs this program as each of its ends
	}
	m.Run()
}

func TestLatencyPrintsALineForEachRoundTrip(t *testing.T) {
	skipUnlessHeavy(t)
	t.Parallel()
	var out strings.Builder
	if err := run(t.Context(), []string{"-dir", t.TempDir(), "-runs", "1", "latency"}, &out); err != nil {
		t.Fatal(err)
	}
	line := regexp.MustCompile(`(?m)^1 KB at a round trip of \d+ms: [\d.]+ s;.* [1-9][\d.]* symbols sent for each needed$`)
	if len(line.FindAllString(out.String(), -1)) != 4 {
		t.Errorf("it printed:\n%s", &out)
	}
}

func TestASecondTransferIsMeasuredBesideRsync(t *testing.T) {
	skipUnlessHeavy(t)
	t.Parallel()
	if _, err := exec.LookPath("rsync"); err != nil {
		t.Skip(err)
	}
	err := lab.Use(t.Context(), t.TempDir(), "", func(l *lab.Lab) error {
		b := &bench{l, t.Context(), 1, io.Discard}
		ours, theirs, err := b.revise(revision{make: inFolder(2*mB, randomFile), change: insertLines(2)})
		if min(ours.WireBytes, theirs.WireBytes) <= 0 || max(ours.WireBytes, theirs.WireBytes) > mB {
			t.Errorf("udm took %d bytes, and rsync %d", ours.WireBytes, theirs.WireBytes)
		}
		return err
	})
	if err != nil {
		t.Fatal(err)
	}
}

func TestEveryKindOfContenderRuns(t *testing.T) {
	skipUnlessHeavy(t)
	t.Parallel()
	err := lab.Use(t.Context(), t.TempDir(), "", func(l *lab.Lab) error {
		b := &bench{l, t.Context(), 1, io.Discard}
		text, textErr := b.textFile(100 * kB)
		tree, treeErr := b.smallFiles(120)
		var piped bytes.Buffer
		results, err := b.alternate(
			b.contender(trial{source: text, links: threeLoopbacks}),
			b.contender(trial{source: tree, links: []string{"rate=50"}}),
			b.contender(trial{source: "-", stdin: strings.NewReader("piped"), stdout: &piped, links: threeLoopbacks}),
			func() (lab.Result, error) { return b.bare(mB, threeLoopbacks) },
			func() (lab.Result, error) { return b.drain(130, true) },
			func() (lab.Result, error) {
				r, onTime, err := b.sendFeed(3100*time.Millisecond, time.Minute, threeLoopbacks)
				if onTime != 1 {
					t.Errorf("%v of the feed came within a minute", onTime)
				}
				return r, err
			},
		)
		for i, r := range results {
			if r.Seconds <= 0 {
				t.Errorf("contender %d was not timed", i)
			}
		}
		if piped.String() != "piped" {
			t.Errorf("the pipe gave %q", &piped)
		}
		if lab.Compare(text, tree+"/0/0") == nil {
			t.Error("two different files compare as equal")
		}
		t.Run("scp", func(t *testing.T) { checkBesideSCP(t, b) })
		return errors.Join(textErr, treeErr, err)
	})
	if err != nil {
		t.Fatal(err)
	}
}

func TestARelayIsLoadedByEitherProtocol(t *testing.T) {
	skipUnlessHeavy(t)
	t.Parallel()
	err := lab.Use(t.Context(), t.TempDir(), "", func(l *lab.Lab) error {
		for _, protocol := range []event.Protocol{event.QUIC, event.TCP} {
			mbit, usage, err := (&bench{l, t.Context(), 1, io.Discard}).loadRelay(relayLoad{3, protocol, 5, time.Second})
			if err != nil || mbit <= 0 || usage.CPU <= 0 {
				t.Errorf("%s: %v Mbit/s, %+v, %v", protocol, mbit, usage, err)
			}
		}
		return nil
	})
	if err != nil {
		t.Fatal(err)
	}
}

func checkBesideSCP(t *testing.T, b *bench) {
	results, err := b.raceSCP(100 * kB)
	if errors.Is(err, lab.ErrNoSSHD) {
		t.Skip(err)
	} else if err != nil {
		t.Fatal(err)
	}
	for i, r := range results {
		if r.Seconds <= 0 || i > 0 && r.SendCPU+r.RecvCPU <= 0 {
			t.Errorf("contender %d was not timed: %+v", i, r)
		}
	}
}

func TestUnknownMeasurementIsRefused(t *testing.T) {
	if err := run(t.Context(), []string{"warp"}, io.Discard); !errors.Is(err, fault.Usage) {
		t.Errorf("got %v", err)
	}
}
