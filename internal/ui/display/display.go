// Package display shows the events of transfers to a person: as a live view in
// a terminal, and as sparse plain lines anywhere else.
package display

import (
	"fmt"
	"io"
	"maps"
	"slices"
	"time"

	"github.com/udmtransfer/udm/internal/ui/screen"
	"github.com/udmtransfer/udm/internal/ui/summary"
	"github.com/udmtransfer/udm/internal/ui/text"
	"github.com/udmtransfer/udm/transport"
)

// redrawEvery keeps several transfers from multiplying the frame rate.
const redrawEvery = 80 * time.Millisecond

// Options say what a Display is showing.
type Options struct {
	Role summary.Role
	// Numbered labels each transfer with its number, for a command that runs several.
	Numbered bool
	// Links are shown as connecting until the first event about them.
	Links []transport.Link
	// AllInterfaces says that each of Links stands for one link on every interface. Those
	// are shown only as events announce them.
	AllInterfaces bool
}

// A Display is not safe for concurrent use.
type Display struct {
	options Options
	out     io.Writer
	screen  *screen.Screen // nil for plain lines
	drawn   time.Time
	// transfers holds the running transfers, whose number transport limits, and the
	// one that a dialler is waiting to start.
	transfers   map[int]*transfer
	lastWarning string
}

// Plain returns a Display that writes a line now and then.
func Plain(out io.Writer, options Options) *Display {
	return &Display{options: options, out: out, transfers: make(map[int]*transfer)}
}

// Live returns a Display that redraws a progress bar and a line for each link.
func Live(s *screen.Screen, options Options) *Display {
	d := Plain(nil, options)
	d.screen = s
	if len(options.Links) > 0 {
		d.transfers[1] = &transfer{}
		if !options.AllInterfaces {
			d.transfers[1] = dialling(options.Links)
		}
		d.draw()
	}
	return d
}

// Observe shows an event. The caller words the addresses of an EventListening
// and the cause of an EventError, and shows them with Print.
func (d *Display) Observe(e transport.Event) {
	t := d.transfers[e.Transfer]
	switch e.Kind {
	case transport.EventStart:
		d.start(e)
	case transport.EventProgress:
		if t != nil {
			t.observe(e.Kind, e.Status)
			d.update(t)
		}
	case transport.EventLink:
		// A log should say why nothing starts. Troubles of the network have a remedy, while
		// others, such as a wrong key, are told by an error or a warning.
		if t == nil && d.screen == nil && e.Link.Remedy != "" {
			t = d.transfer(e)
		}
		if t != nil {
			t.setLink(e.Link)
			t.status.Elapsed = max(t.status.Elapsed, e.Status.Elapsed)
			d.update(t)
		}
	case transport.EventWarning:
		if line := "warning: " + WithSender(e); line != d.lastWarning {
			d.lastWarning = line
			d.Print(line)
		}
	case transport.EventLeftOut:
		d.Print(fmt.Sprintf("%sleft out %s: %v", d.label(e), e.Path, e.Err))
	case transport.EventDone, transport.EventPartial:
		t = d.record(e)
		delete(d.transfers, e.Transfer)
		d.Print(t.closing(d.options.Role)...)
	case transport.EventError:
		delete(d.transfers, e.Transfer)
		d.draw()
	}
}

// Print escapes lines and prints them permanently, above the live view.
func (d *Display) Print(lines ...string) {
	for _, line := range lines {
		if d.screen != nil {
			d.screen.Print(text.Escape(line))
		} else {
			_, _ = fmt.Fprintln(d.out, text.Escape(line)) // A transfer outlives its log.
		}
	}
	d.draw()
}

// Clear removes the live view of the transfers so far.
func (d *Display) Clear() {
	clear(d.transfers)
	d.draw()
}

// transfer returns the transfer of an event, which it makes if need be.
func (d *Display) transfer(e transport.Event) *transfer {
	if d.transfers[e.Transfer] == nil {
		d.transfers[e.Transfer] = &transfer{label: d.label(e)}
	}
	return d.transfers[e.Transfer]
}

// record passes an event's status to its transfer.
func (d *Display) record(e transport.Event) *transfer {
	t := d.transfer(e)
	t.observe(e.Kind, e.Status)
	return t
}

func (d *Display) start(e transport.Event) {
	if t := d.record(e); d.screen == nil {
		d.Print(t.opening(d.options.Role))
	}
	d.draw()
}

func (d *Display) update(t *transfer) {
	if d.screen == nil {
		d.Print(t.dueLines()...)
	} else if !t.started || time.Since(d.drawn) >= redrawEvery {
		d.draw()
	}
}

func (d *Display) draw() {
	if d.screen == nil {
		return
	}
	var transfers []*transfer
	for _, number := range slices.Sorted(maps.Keys(d.transfers)) {
		transfers = append(transfers, d.transfers[number])
	}
	width, height := d.screen.Size()
	d.screen.Draw(frame(transfers, width, height, d.screen.Color()))
	d.drawn = time.Now()
}

func (d *Display) label(e transport.Event) string {
	if !d.options.Numbered || e.Transfer == 0 {
		return ""
	}
	return Number(e) + " "
}

// Number names the transfer of an event in a command that runs several, as in "#7 (ship1)".
func Number(e transport.Event) string {
	if e.Sender == "" {
		return fmt.Sprintf("#%d", e.Transfer)
	}
	return fmt.Sprintf("#%d (%s)", e.Transfer, text.Escape(e.Sender))
}

// WithSender returns the message of an event's error, after the name of its sender if it has one.
func WithSender(e transport.Event) string {
	if e.Sender == "" {
		return fmt.Sprint(e.Err)
	}
	return fmt.Sprintf("%s: %v", e.Sender, e.Err)
}
