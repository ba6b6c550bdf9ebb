package demo

import (
	"fmt"
	"strings"
	"time"

	"github.com/udmtransfer/udm/internal/demo/view"
	"github.com/udmtransfer/udm/internal/emulator"
	"github.com/udmtransfer/udm/transport"
)

const (
	longestNote  = 40 // a longer note is replaced, not added to
	keptSamples  = 80
	samplePeriod = 300 * time.Millisecond
)

// A narrator keeps the scene up to date, and puts what happens into words.
type narrator struct {
	scene   view.Scene
	dialler side
	// tell takes each line of the timeline.
	tell func(now time.Duration, line string)
	// latest is the last block to have finished.
	latest transport.Block
	// The receiver's status at the start of the current sample.
	sample transport.Status
}

func newNarrator(p plan, total int64, tell func(time.Duration, string)) *narrator {
	n := &narrator{tell: tell, scene: view.Scene{Total: total, K: p.k, Selected: -1, Caption: "Every link carries a part of each block."}}
	for _, spec := range p.links {
		n.scene.Links = append(n.scene.Links, view.Link{Name: spec.Name, Loss: spec.Loss, Seen: transport.LinkConnecting})
	}
	n.sample.Links = make([]transport.LinkStatus, len(p.links))
	return n
}

// announce describes an event and its consequence.
func (n *narrator) announce(now time.Duration, what, then string) {
	if rows := n.scene.Rows; len(rows) > 0 {
		note := &rows[len(rows)-1].Note
		if *note != "" && len(*note) < longestNote {
			*note += ", " + what
		} else {
			*note = what
		}
	}
	n.scene.Caption = fmt.Sprintf("%s: %s.", what, then)
	n.tell(now, n.scene.Caption)
}

// watchLinks announces the changes to the emulated links, whether timed or caused by a key.
func (n *narrator) watchLinks(now time.Duration, specs []emulator.Spec) {
	n.scene.Elapsed = now
	up := 0
	for _, spec := range specs {
		if spec.StateAt(now) == emulator.Up {
			up++
		}
	}
	for i, spec := range specs {
		link := &n.scene.Links[i]
		if state := spec.StateAt(now); state != link.State {
			link.State = state
			n.announce(now, link.Name+" "+verbs[state], n.consequence(state, up))
		}
		if spec.Loss != link.Loss {
			link.Loss = spec.Loss
			then := "its prefixes follow what it delivers"
			if n.scene.Feed != nil {
				then = "resend and code learn of it from the receiver's reports"
			}
			n.announce(now, fmt.Sprintf("%s loses %.3g%%", link.Name, 100*spec.Loss), then)
		}
	}
}

var verbs = map[emulator.State]string{emulator.Up: "returns", emulator.Stalled: "stalls", emulator.Down: "dies"}

func (n *narrator) consequence(state emulator.State, up int) string {
	switch feed := n.scene.Feed != nil; {
	case feed && state == emulator.Up:
		return "it can carry the feed again"
	case feed && up == 0:
		return "no link is left, so nothing gets through"
	case feed:
		return "resend and code move to the other links once they notice"
	case state == emulator.Up:
		return "it takes its part of each block again"
	case up == 0:
		return "no link is left, so the transfer waits for one"
	case up == 1:
		return "the last link supplies whole blocks by itself"
	default:
		return "the others' prefixes grow to make up the difference"
	}
}

// watchTransfer updates the scene from the combined status of both ends.
func (n *narrator) watchTransfer(status transport.Status) {
	n.scene.Bytes = status.Bytes
	for _, block := range status.Open {
		// The short blocks that list the files never finish as data.
		if block.K == n.scene.K && len(block.Prefixes) > 0 {
			n.scene.Rows = putRow(n.scene.Rows, block, false)
		}
	}
	for i, s := range status.Links {
		link := &n.scene.Links[i]
		if s.State != link.Seen && s.State != transport.LinkConnecting {
			n.tell(status.Elapsed, fmt.Sprintf("  the %s finds %s %s", n.dialler, link.Name, s.State))
		}
		link.Seen, link.Rate = s.State, s.Rate
	}
}

// restart clears the rows, as new ends number their blocks afresh.
func (n *narrator) restart() { n.scene.Rows, n.latest = nil, transport.Block{} }

// sampleRates adds a sample to each link's history, if one is due. It must be called just after
// the receiver has reported, or the rates would be wrong.
func (n *narrator) sampleRates(status transport.Status) {
	span := status.Elapsed - n.sample.Elapsed
	if span < samplePeriod-samplePeriod/6 {
		return
	}
	for i, s := range status.Links {
		link := &n.scene.Links[i]
		rate := float64(max(0, s.Bytes-n.sample.Links[i].Bytes)) / span.Seconds()
		kept := link.History[max(0, len(link.History)+1-keptSamples):]
		link.History = append(kept, view.RateSample{Rate: rate, Out: link.State != emulator.Up})
	}
	n.sample = status
}

func (n *narrator) finished(block transport.Block) {
	n.scene.Rows, n.latest = putRow(n.scene.Rows, block, true), block
}

// progress returns a line for the timeline, which shows how the last block was made up.
func (n *narrator) progress() string {
	line := fmt.Sprintf("  %3d%%", 100*n.scene.Bytes/max(n.scene.Total, 1))
	block := n.latest
	if block.K == 0 {
		return line
	}
	prefixes := make([]int, len(n.scene.Links))
	copy(prefixes, block.Prefixes)
	terms := make([]string, len(prefixes))
	for i, link := range n.scene.Links {
		terms[i] = fmt.Sprintf("%2d %s", prefixes[i], link.Name)
	}
	return fmt.Sprintf("%s  block %3d: %s = %d symbols", line, block.Number, strings.Join(terms, " + "), block.K)
}
