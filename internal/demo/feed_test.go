package demo

import (
	"context"
	"encoding/xml"
	"io"
	"os"
	"path/filepath"
	"slices"
	"strings"
	"testing"
	"time"

	"github.com/udmtransfer/udm/internal/demo/view"
	"github.com/udmtransfer/udm/internal/emulator"
	"github.com/udmtransfer/udm/internal/support/fault"
)

func newLiveRun(args ...string) *feedRun {
	return newFeedRun(must(parseOptions(append(args, "--scenario=live"), io.Discard)), &console{out: io.Discard})
}

func TestLiveScenarioShowsThatTheCodePays(t *testing.T) {
	picture := filepath.Join(t.TempDir(), "frame.svg")
	output := demo(t, 0, "--scenario", "live", "--picture", picture)
	contains(t, output, "wifi stalls", "lte dies", "lte returns", "on time")
	missed := numbers(t, output, `the code missed (\d+), resending (\d+)`)
	if bytes := numbers(t, output, `(\d+)% as many bytes as copying`); missed[0] >= missed[1] || bytes[0] >= 100 {
		t.Errorf("the code gains nothing:\n%s", output)
	}
	if err := xml.Unmarshal(must(os.ReadFile(picture)), new(struct{})); err != nil {
		t.Error(err)
	}
}

func TestKeysPauseStepAndBreakALiveFeed(t *testing.T) {
	r := newLiveRun("--link=rtt=20ms", "--link=rtt=20ms")
	scene := &r.narrator.scene
	scene.Selected = 0
	for _, step := range []struct {
		keys    string
		paused  bool
		now     time.Duration
		state   emulator.State // of the second link
		loss    float64
		missing bool
	}{
		{" ", true, 0, emulator.Up, 0, false},
		{"p", false, 0, emulator.Up, 0, false},
		{"nnnnnnN", true, 7 * stepTime, emulator.Up, 0, false},
		{"2sll", true, 7 * stepTime, emulator.Stalled, 0.05, false},
		{"k1knnn", true, 10 * stepTime, emulator.Down, 0.05, true},
		{"2r ", false, 10 * stepTime, emulator.Up, 0.05, true},
	} {
		for _, key := range []byte(step.keys) {
			if err := r.press(key); err != nil {
				t.Fatal(err)
			}
		}
		if link := scene.Links[1]; r.feed.Paused != step.paused || scene.Elapsed != step.now || link.State != step.state || link.Loss != step.loss {
			t.Errorf("after %q: paused is %v at %v, with %+v", step.keys, r.feed.Paused, scene.Elapsed, link)
		}
		for _, way := range r.feed.Ways {
			if way.Missed() > 0 != step.missing {
				t.Errorf("after %q: %s has missed %d", step.keys, way.Name, way.Missed())
			}
		}
	}
	ctx, cancel := context.WithCancel(t.Context())
	cancel()
	if key, signal := r.press('q'), r.play(ctx); fault.KindOf(key) != fault.Interrupted || fault.KindOf(signal) != fault.Interrupted {
		t.Errorf("q gave %v, and a signal %v", key, signal)
	}
}

func TestLiveFeedFitsASmallTerminalWithAnyNumberOfLinks(t *testing.T) {
	for links := 1; links <= maxLinks; links++ {
		scene := newLiveRun(slices.Repeat([]string{"--link=rate=5"}, links)...).narrator.scene
		scene.Selected = 0
		var frame strings.Builder
		// A screen of 80×24 keeps its last column and row free.
		for _, line := range (view.Canvas{Width: 79, Height: 23}).Frame(scene) {
			frame.WriteString(line.Terminal(false) + "\n")
		}
		contains(t, frame.String(), "three ways.", "without a report.", "missed", "of the feed", "q quit")
	}
}
