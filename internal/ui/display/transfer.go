package display

import (
	"cmp"
	"slices"
	"strings"
	"time"

	"github.com/udmtransfer/udm/internal/support/units"
	"github.com/udmtransfer/udm/internal/ui/summary"
	"github.com/udmtransfer/udm/transport"
)

// A transfer is what the display remembers of one transfer.
type transfer struct {
	label   string
	started bool
	status  transport.Status
	pace    pace
	counter summary.Counter

	// For plain lines.
	nextLog time.Duration
	logged  map[int]loggedState
}

// dialling returns a transfer that has not started, whose links are all connecting.
func dialling(links []transport.Link) *transfer {
	t := &transfer{}
	for i, link := range links {
		t.setLink(transport.LinkStatus{Index: i, Name: cmp.Or(link.Name, link.Address), State: transport.LinkConnecting})
	}
	return t
}

func (t *transfer) observe(kind transport.EventKind, status transport.Status) {
	if kind == transport.EventStart {
		t.started, t.pace = true, newPace(status)
		t.nextLog = status.Elapsed + firstLogAfter
	}
	t.status = status
	t.status.Links = slices.Clone(status.Links) // Other observers share the event.
	t.pace.observe(status)
	t.counter.Observe(kind, status)
}

func (t *transfer) setLink(link transport.LinkStatus) {
	i := slices.IndexFunc(t.status.Links, func(l transport.LinkStatus) bool { return l.Index == link.Index })
	if i < 0 {
		t.status.Links = append(t.status.Links, link)
	} else {
		t.status.Links[i] = link
	}
}

// percent rounds down, so 100 means that every byte has arrived.
func (t *transfer) percent() int {
	if t.status.Bytes >= t.status.Total {
		return 100
	}
	return min(max(0, int(100*float64(t.status.Bytes)/float64(t.status.Total))), 99)
}

func (t *transfer) amount() string {
	if summary.IsFeed(t.status) {
		return units.Bytes(t.counter.Totals().New)
	}
	if t.status.Total < 0 {
		return units.Bytes(t.status.Bytes)
	}
	return units.Bytes(t.status.Bytes) + " of " + units.Bytes(t.status.Total)
}

// speed is empty while data is only compared, when "0 B/s" would suggest a stall.
func (t *transfer) speed() string {
	if summary.IsFeed(t.status) {
		return units.BitRate(t.status.Feed.Rate) // as encoders count
	}
	speed := t.pace.speed()
	if speed == 0 && t.pace.comparing() {
		return ""
	}
	return units.Rate(speed)
}

// timeLeft is an estimate, a word for what is going on, or empty if neither is known.
func (t *transfer) timeLeft() string {
	remaining := t.status.Total - t.status.Bytes
	switch {
	case t.status.Total < 0:
		return ""
	case remaining <= 0:
		return "finishing"
	case t.pace.comparing():
		return "comparing"
	case !slices.ContainsFunc(t.status.Links, func(l transport.LinkStatus) bool { return l.State == transport.LinkUp }):
		return "" // The links notice a stall sooner than the pace does.
	}
	left, ok := t.pace.timeFor(remaining)
	if !ok {
		return ""
	}
	return strings.Replace(units.Duration(max(left.Round(time.Second), time.Second)), ".0 s", " s", 1) + " left"
}
