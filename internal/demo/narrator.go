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
	longestNote = 40 // before a new one replaces it
	keptBeats   = 80
	beatLength  = 300 * time.Millisecond
)

// A narrator keeps the scene up to date, and puts what happens into words.
type narrator struct {
	scene   view.Scene
	dialler side
	// tell takes each line of the timeline.
	tell func(now time.Duration, line string)
	// latest is the last block to have finished.
	latest transport.Block
	// The receiver's status when the current beat began.
	beat transport.Status
}

func newNarrator(p plan, total int64, tell func(time.Duration, string)) *narrator {
	n := &narrator{tell: tell, scene: view.Scene{Total: total, K: p.k, Selected: -1, Caption: "Every link carries a part of each block."}}
	for _, spec := range p.links {
		n.scene.Links = append(n.scene.Links, view.Link{Name: spec.Name, Loss: spec.Loss, Seen: transport.LinkConnecting})
	}
	n.beat.Links = make([]transport.LinkStatus, len(p.links))
	return n
}

// announce tells of something that happened, and of what follows from it.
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

// watchLinks notices what the emulator has done, on a timer or for a key.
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
			n.announce(now, link.Name+" "+verbs[state], consequence(state, up))
		}
		if spec.Loss != link.Loss {
			link.Loss = spec.Loss
			n.announce(now, fmt.Sprintf("%s loses %.3g%%", link.Name, 100*spec.Loss), "its prefixes follow what it delivers")
		}
	}
}

var verbs = map[emulator.State]string{emulator.Up: "returns", emulator.Stalled: "stalls", emulator.Down: "dies"}

func consequence(state emulator.State, up int) string {
	switch {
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

// watchTransfer takes in the joined status of both ends.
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

// mark adds a beat to each link's history, when one is due. It is called just
// after the receiver has counted, so that the rates are true.
func (n *narrator) mark(status transport.Status) {
	span := status.Elapsed - n.beat.Elapsed
	if span < beatLength-beatLength/6 {
		return
	}
	for i, s := range status.Links {
		link := &n.scene.Links[i]
		rate := float64(max(0, s.Bytes-n.beat.Links[i].Bytes)) / span.Seconds()
		kept := link.History[max(0, len(link.History)+1-keptBeats):]
		link.History = append(kept, view.Beat{Rate: rate, Out: link.State != emulator.Up})
	}
	n.beat = status
}

func (n *narrator) finished(block transport.Block) {
	n.scene.Rows, n.latest = putRow(n.scene.Rows, block, true), block
}

// progress returns a line of the timeline, with the last block's make-up.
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
