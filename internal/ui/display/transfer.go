package display

import (
	"cmp"
	"slices"
	"time"

	"github.com/udmtransfer/udm/transport"
)

// The rate is taken over the last rateSamples, which is about five seconds:
// steady enough to read, and quick enough to show that a link has died.
const (
	sampleEvery = 250 * time.Millisecond
	rateSamples = 20
)

// A transfer is what the display remembers of one transfer.
type transfer struct {
	label   string
	started bool
	status  transport.Status
	samples []sample

	// For plain lines.
	nextLog time.Duration
	logged  map[int]loggedState
}

type sample struct {
	at    time.Duration
	moved int64
}

func dialling(links []transport.Link) *transfer {
	t := &transfer{}
	for i, link := range links {
		t.setLink(transport.LinkStatus{Index: i, Name: cmp.Or(link.Name, link.Address), State: transport.LinkConnecting})
	}
	return t
}

func (t *transfer) advance(status transport.Status) {
	t.status = status
	t.status.Links = slices.Clone(status.Links) // Other observers share the event.
	if n := len(t.samples); n == 0 || status.Elapsed-t.samples[n-1].at >= sampleEvery {
		t.samples = append(t.samples[max(0, n-rateSamples+1):], sample{status.Elapsed, moved(status)})
	}
}

func (t *transfer) setLink(link transport.LinkStatus) {
	i := slices.IndexFunc(t.status.Links, func(l transport.LinkStatus) bool { return l.Index == link.Index })
	if i < 0 {
		t.status.Links = append(t.status.Links, link)
	} else {
		t.status.Links[i] = link
	}
}

// rate is the recent bytes a second. Resumed bytes took no time and do not count.
func (t *transfer) rate() float64 {
	if len(t.samples) == 0 || t.status.Elapsed <= t.samples[0].at {
		return 0
	}
	oldest := t.samples[0]
	return max(0, float64(moved(t.status)-oldest.moved)/(t.status.Elapsed-oldest.at).Seconds())
}

func moved(s transport.Status) int64 { return s.Bytes - s.ResumedBytes }

// share is the percentage of all symbol bytes that one link carried.
func share(link transport.LinkStatus, all []transport.LinkStatus) float64 {
	var total int64
	for _, l := range all {
		total += l.Bytes
	}
	return 100 * float64(link.Bytes) / float64(max(1, total))
}
