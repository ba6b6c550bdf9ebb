package view

import (
	"bytes"
	"encoding/xml"
	"errors"
	"io"
	"strings"
	"testing"
	"time"

	"github.com/udmtransfer/udm/internal/demo/live"
	"github.com/udmtransfer/udm/internal/emulator"
	"github.com/udmtransfer/udm/internal/ui/text"
	"github.com/udmtransfer/udm/transport"
)

func sampleScene(name string) Scene {
	history := []RateSample{{Rate: 1e6}, {Rate: 5e5}, {Out: true}}
	return Scene{
		Elapsed: 3 * time.Second, Bytes: 1e6, Total: 4e6, K: Cells, Caption: name + " dies.",
		Links: []Link{
			{Name: name, State: emulator.Down, History: history},
			{Name: "lte", Seen: transport.LinkUp, Loss: 0.05, Rate: 1e6, History: history},
		},
		Rows: []Row{
			{Block: transport.Block{Number: 7, K: Cells, Prefixes: []int{20, 12}}, Whole: true},
			{Block: transport.Block{Number: 8, K: Cells, Prefixes: []int{0, Cells}}, Whole: true, Note: name + " dies"},
			{Block: transport.Block{Number: 9, K: Cells, Prefixes: []int{3}}},
		},
	}
}

func sampleFeed(name string) Scene {
	scene := sampleScene(name)
	scene.Feed = &Feed{Latency: 150 * time.Millisecond, End: 18 * time.Second, Paused: true, Ways: []Way{
		{Name: "copy", Counts: live.Counts{OnTime: 100_000, Lost: 1, Feed: 1e6, Sent: 3e6}, History: []int64{0, 1, 0}},
		{Name: "resend", Counts: live.Counts{OnTime: 90, Late: 3, Lost: 7, Feed: 1e6, Sent: 1.5e6}, History: []int64{3, 0, 7}},
		{Name: "code"},
	}}
	return scene
}

func render(c Canvas, s Scene) (lines []string) {
	for _, line := range c.Frame(s) {
		lines = append(lines, line.Terminal(false))
	}
	return lines
}

func TestFrameShowsEachPrefix(t *testing.T) {
	frame := strings.Join(render(Canvas{Width: 79, Height: 23}, sampleScene("wifi")), "\n")
	for _, want := range []string{
		"25% of 4.00 MB", "DEAD", "5% loss", "8.00 Mbit/s ▇▄×",
		"7 11111111111111111111222222222222 20 + 12 = 32 ✓",
		"8 22222222222222222222222222222222  0 + 32 = 32 ✓ ← wifi dies",
		"9 111·····························  3 +  0 =  3",
	} {
		if !strings.Contains(frame, want) {
			t.Errorf("no %q in\n%s", want, frame)
		}
	}
}

func TestFeedFrameShowsEachWayUnderTheLinks(t *testing.T) {
	frame := strings.Join(render(Canvas{Width: 79, Height: 23}, sampleFeed("wifi")), "\n")
	for _, want := range []string{
		"PAUSED", "within 150 ms", "n step",
		" 2 lte  5% loss    8.00 Mbit/s ▇▄×\n",
		" copy                 1 missed ·▁·\n",
		" resend              10 missed ▃·▇\n",
		" copy      99.99%     0     1  3.00× " + strings.Repeat("━", 34) + " 3.00 MB",
		" resend    90.00%     3     7  1.50× " + strings.Repeat("━", 17) + " 1.50 MB",
		" code           -     0     0      -  0 B",
	} {
		if !strings.Contains(frame, want) {
			t.Errorf("no %q in\n%s", want, frame)
		}
	}
}

func TestLongBlocksAreDrawnToScale(t *testing.T) {
	scene := sampleScene("wifi")
	scene.K, scene.Rows = 64, []Row{{Block: transport.Block{Number: 7, K: 64, Prefixes: []int{41, 23}}, Whole: true}}
	const want = "7 11111111111111111111222222222222 41 + 23 = 64 ✓"
	if frame := strings.Join(render(Canvas{Width: 79, Height: 23}, scene), "\n"); !strings.Contains(frame, want) {
		t.Errorf("no %q in\n%s", want, frame)
	}
}

const hostile = "季度\x1b[2J\n\xff<b>&\u202e"

func TestFrameFitsEveryTerminal(t *testing.T) {
	checkFits(t, sampleScene(hostile))
	checkFits(t, sampleFeed(hostile))
}

func checkFits(t *testing.T, scene Scene) {
	t.Helper()
	for width := 0; width < 130; width += 3 {
		for height := 1; height < 50; height += 4 {
			lines := render(Canvas{width, height, width%2 == 0}, scene)
			if len(lines) > height {
				t.Fatalf("%d lines in %d×%d", len(lines), width, height)
			}
			for _, line := range lines {
				if text.Width(line) > width || text.Escape(line) != line {
					t.Fatalf("%d×%d: %q", width, height, line)
				}
			}
		}
	}
}

func TestPictureKeepsNamesAsText(t *testing.T) {
	var picture bytes.Buffer
	if err := WriteSVG(&picture, sampleScene(hostile)); err != nil {
		t.Fatal(err)
	}
	var words string
	for decoder := xml.NewDecoder(&picture); ; {
		token, err := decoder.Token()
		if errors.Is(err, io.EOF) {
			break
		} else if err != nil {
			t.Fatal(err)
		}
		if data, ok := token.(xml.CharData); ok {
			words += string(data)
		}
	}
	if !strings.Contains(words, text.Escape(hostile)) {
		t.Errorf("the name is not among %q", words)
	}
}
