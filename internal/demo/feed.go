package demo

import (
	"bytes"
	"cmp"
	"context"
	"fmt"
	"os"
	"strings"
	"time"

	"github.com/udmtransfer/udm/internal/demo/live"
	"github.com/udmtransfer/udm/internal/demo/view"
	"github.com/udmtransfer/udm/internal/emulator"
	"github.com/udmtransfer/udm/internal/support/fault"
	"github.com/udmtransfer/udm/transport"
)

const (
	// The n key advances a paused feed by stepTime.
	stepTime = 2 * frameInterval
	// Each column of the charts covers columnTime, so that the whole scenario fits 80 columns.
	columnTime = 8 * frameInterval
	// The timeline has a line of counts every lineTime.
	lineTime = 2 * time.Second
)

// A feedRun is one playing of the live scenario.
type feedRun struct {
	options
	console    *console
	simulation *live.Simulation
	narrator   *narrator
	feed       *view.Feed   // in the narrator's scene
	frame      bytes.Buffer // for --picture

	// These are the totals at the start of the current column, by link and by way.
	sent, missed []int64
}

func newFeedRun(o options, c *console) *feedRun {
	r := &feedRun{options: o, console: c, narrator: newNarrator(plan{links: o.links}, 0, c.tell)}
	r.simulation = live.New(live.Options{Links: o.links, Seed: o.seed, Length: o.scenario.length, Latency: o.latency})
	r.feed = &view.Feed{Latency: o.latency, End: r.simulation.End()}
	for _, way := range r.simulation.Ways() {
		r.feed.Ways = append(r.feed.Ways, view.Way{Name: way.Name, About: way.About})
	}
	r.sent, r.missed = make([]int64, len(o.links)), make([]int64, len(r.feed.Ways))
	scene := &r.narrator.scene
	scene.Feed, scene.Caption = r.feed, "The links' charts show what the code sends on each."
	for i := range scene.Links {
		scene.Links[i].Seen = transport.LinkUp
	}
	return r
}

// perform plays the scenario in real time in a terminal, and anywhere else as fast as it can.
func (r *feedRun) perform(ctx context.Context, stdin *os.File) error {
	if !r.plain {
		r.console.goLive(stdin)
	}
	timeline := r.console.screen == nil
	if timeline {
		r.introduce()
	}
	err := r.play(ctx)
	if err == nil {
		r.summarize(timeline)
	}
	return cmp.Or(err, r.console.save(r.picture, r.frame.Bytes()))
}

func (r *feedRun) introduce() {
	for _, sentence := range r.feed.Introduction() {
		r.console.printf("%s", sentence)
	}
	for _, way := range r.feed.Ways {
		r.console.printf("  %-8s%s.", way.Name, way.About)
	}
	r.console.printf("The links:")
	r.console.describe(r.links)
	r.console.printf("")
}

// summarize compares the ways. The live view leaves its table on the screen, but a timeline needs one.
func (r *feedRun) summarize(withTable bool) {
	r.console.printf("")
	if withTable {
		for _, line := range (view.Canvas{Width: 79}).Table(r.feed) {
			r.console.printf("%s", line.Terminal(false))
		}
		r.console.printf("")
	}
	copied, resent, coded := r.simulation.Copy.Counts(), r.simulation.Resend.Counts(), r.simulation.Code.Counts()
	r.console.printf("Of %d datagrams, the code missed %d, resending %d and copying %d.",
		coded.OnTime+coded.Missed(), coded.Missed(), resent.Missed(), copied.Missed())
	r.console.printf("The code sent %.0f%% as many bytes as copying.", 100*float64(coded.Sent)/float64(copied.Sent))
}

func (r *feedRun) play(ctx context.Context) (err error) {
	scene := &r.narrator.scene
	if r.console.keys != nil {
		scene.Selected = 0
	}
	frames := time.NewTicker(frameInterval)
	defer frames.Stop()
	for err == nil && scene.Elapsed < r.feed.End {
		if ctx.Err() != nil {
			err = fault.Interrupted
		} else if r.console.screen == nil {
			err = r.advance(frameInterval)
		} else {
			select {
			case key := <-r.console.keys:
				err = r.press(key)
			case <-frames.C:
				if !r.feed.Paused {
					err = r.advance(frameInterval)
				}
			}
			r.console.draw(*scene)
		}
	}
	r.feed.Paused = false
	r.takePicture(&r.frame, *scene)
	r.console.endLive(*scene)
	return err
}

func (r *feedRun) press(key byte) error {
	switch key {
	case ' ', 'p', 'P':
		r.feed.Paused = !r.feed.Paused
	case 'n', 'N':
		r.feed.Paused = true
		return r.advance(stepTime)
	default:
		if pressCommon(key, &r.narrator.scene, r) {
			return fault.Interrupted
		}
		r.narrator.watchLinks(r.simulation.Now())
	}
	return nil
}

func (r *feedRun) setState(link int, state emulator.State) { r.simulation.SetState(link, state) }

func (r *feedRun) stepLoss(link int) {
	r.simulation.SetLoss(link, nextLoss(r.narrator.scene.Links[link].Loss))
}

// advance runs the simulation for a span, one frame at a time, and brings the scene up to date.
func (r *feedRun) advance(span time.Duration) error {
	for range span / frameInterval {
		if err := r.simulation.Advance(frameInterval); err != nil {
			return err
		}
		now, specs := r.simulation.Now()
		r.narrator.watchLinks(now, specs)
		for i, way := range r.simulation.Ways() {
			r.feed.Ways[i].Counts = way.Counts()
		}
		if now%columnTime == 0 {
			r.addColumn()
		}
		if now%lineTime == 0 {
			r.console.tell(now, r.progress())
		}
		if now >= r.pictureAt {
			r.takePicture(&r.frame, r.narrator.scene)
		}
	}
	return nil
}

// addColumn extends the charts. The scenario's length bounds them.
func (r *feedRun) addColumn() {
	for i, before := range r.sent {
		link := &r.narrator.scene.Links[i]
		r.sent[i] = r.simulation.Code.SentOn(i)
		link.Rate = float64(r.sent[i]-before) / columnTime.Seconds()
		link.History = append(link.History, view.RateSample{Rate: link.Rate, Out: link.State != emulator.Up})
	}
	for i, before := range r.missed {
		way := &r.feed.Ways[i]
		r.missed[i] = way.Missed()
		way.History = append(way.History, r.missed[i]-before)
	}
}

// progress returns a line for the timeline.
func (r *feedRun) progress() string {
	var terms []string
	for _, way := range r.feed.Ways {
		terms = append(terms, fmt.Sprintf("%s %d", way.Name, way.Missed()))
	}
	return "  missed so far: " + strings.Join(terms, ", ")
}
