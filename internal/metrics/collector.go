// Package metrics turns the events and the state of a command into Prometheus metrics, and serves
// them over HTTP. docs/reference.md lists the metrics, whose names and labels must not change.
package metrics

import (
	"maps"
	"strings"
	"sync"
	"time"

	"github.com/prometheus/client_golang/prometheus"

	"github.com/udmtransfer/udm/internal/event"
	"github.com/udmtransfer/udm/internal/files/store/pending"
	"github.com/udmtransfer/udm/internal/onfile"
	"github.com/udmtransfer/udm/internal/outbox"
	"github.com/udmtransfer/udm/internal/quota"
	"github.com/udmtransfer/udm/internal/senders"
)

// maxLinks bounds the names of links, which a listener takes from its callers.
const maxLinks = 256

// Sources are what a Collector reads at each scrape. Those that are nil have no metrics.
type Sources struct {
	// Sending says that files count once their transfer has succeeded, as there are no file events.
	Sending bool
	// Links are the names of the links that count as down until an event says otherwise.
	Links   []string
	Senders *senders.File
	Outbox  *outbox.Gauge
	Caps    *quota.Meter
	Pending *pending.List
}

// A Collector is a prometheus.Collector. Goroutines may share it.
type Collector struct {
	sources Sources

	mu              sync.Mutex
	senders         map[string]*sender // by name; the empty one is for a peer that has none
	listed          *senders.List      // when senders was last cleared of those that are revoked
	running         map[int]*transfer
	links           map[string]link
	commandFailures int64
}

type sender struct {
	files, bytes, succeeded, failed int64
	contact                         time.Time
}

type transfer struct {
	sender  string
	counted int64 // of its new bytes
	links   []event.LinkStatus
}

// A link is what was last reported of a name.
type link struct {
	up bool
	at time.Time
}

// New returns a Collector.
func New(s Sources) *Collector {
	c := &Collector{sources: s, senders: make(map[string]*sender), running: make(map[int]*transfer), links: make(map[string]link)}
	if s.Senders == nil {
		c.senders[""] = new(sender)
	}
	for _, name := range s.Links {
		c.links[labelValue(name)] = link{}
	}
	return c
}

// Observe counts an event.
func (c *Collector) Observe(e event.Event) {
	c.mu.Lock()
	defer c.mu.Unlock()
	switch e.Kind {
	case onfile.EventFailed:
		c.commandFailures++
	case event.Contact:
		c.senderLocked(e.Sender).contact = time.Now()
	case event.File:
		c.senderLocked(e.Sender).files++
	case event.LinkChanged, event.Start, event.Progress, event.Done, event.Partial, event.Error, outbox.EventPaused:
		c.followLocked(e)
	}
}

// ObserveCall takes the last status of a dialler's call that was no transfer.
func (c *Collector) ObserveCall(status event.Status) {
	c.mu.Lock()
	defer c.mu.Unlock()
	if c.noteLinksLocked(status.Links) {
		c.senderLocked("").contact = time.Now()
	}
}

// followLocked takes an event that has the status of a transfer.
func (c *Collector) followLocked(e event.Event) {
	s, t := c.senderLocked(e.Sender), c.running[e.Transfer]
	// A failure may come long after the last contact, with the links as they were then.
	if c.noteLinksLocked(e.Status.Links) && e.Kind != event.Error {
		s.contact = time.Now()
	}
	if e.Kind == event.Start { // The other end may have restarted, and the counts with it.
		t = &transfer{sender: e.Sender}
		c.running[e.Transfer] = t
	}
	if fresh := e.Status.Bytes - e.Status.ResumedBytes; t != nil {
		s.bytes, t.counted, t.links = s.bytes+max(0, fresh-t.counted), max(t.counted, fresh), e.Status.Links
	}
	switch e.Kind {
	case event.LinkChanged, event.Start, event.Progress:
		return
	case event.Done:
		s.succeeded++
	case event.Error:
		s.failed++
	}
	if c.sources.Sending && (e.Kind == event.Done || e.Kind == event.Partial) {
		s.files += int64(e.Status.Files)
	}
	delete(c.running, e.Transfer)
}

// noteLinksLocked reports whether the other end is heard on any of the links.
func (c *Collector) noteLinksLocked(links []event.LinkStatus) (heard bool) {
	for _, l := range links {
		c.noteLinkLocked(l)
		heard = heard || l.State == event.LinkUp
	}
	return heard
}

// noteLinkLocked makes room for a new name by forgetting the one that was reported longest ago.
func (c *Collector) noteLinkLocked(l event.LinkStatus) {
	name := labelValue(l.Name)
	if _, known := c.links[name]; !known && len(c.links) >= maxLinks {
		stalest, since := "", time.Now()
		for other, seen := range c.links {
			if !seen.at.After(since) {
				stalest, since = other, seen.at
			}
		}
		delete(c.links, stalest)
	}
	c.links[name] = link{works(l), time.Now()}
}

// works counts a backup link that is not needed, which is as it should be.
func works(l event.LinkStatus) bool { return l.State == event.LinkUp || l.State == event.LinkStandby }

func (c *Collector) senderLocked(name string) *sender {
	c.followListLocked()
	s := c.senders[name]
	if s == nil {
		// The last events of a revoked sender must not bring it back.
		if s = new(sender); name == "" {
			c.senders[name] = s
		}
	}
	return s
}

// followListLocked keeps an entry for each listed sender, so that one which never calls can be
// alerted on, and for no other name.
func (c *Collector) followListLocked() {
	if c.sources.Senders == nil || c.sources.Senders.Current() == c.listed {
		return
	}
	c.listed = c.sources.Senders.Current()
	before := maps.Clone(c.senders)
	maps.DeleteFunc(c.senders, func(name string, _ *sender) bool { return name != "" })
	for _, listed := range c.listed.All() {
		if c.senders[listed.Name] = before[listed.Name]; before[listed.Name] == nil {
			c.senders[listed.Name] = new(sender)
		}
	}
}

// labelValue makes a name valid UTF-8, without which the whole scrape would fail.
func labelValue(name string) string { return strings.ToValidUTF8(name, "\uFFFD") }

// Describe implements prometheus.Collector. It describes nothing, because the set of metrics varies.
func (*Collector) Describe(chan<- *prometheus.Desc) {}
