package metrics

import (
	"time"

	"github.com/prometheus/client_golang/prometheus"
)

// A family is a metric with at most one label.
type family struct {
	desc *prometheus.Desc
	kind prometheus.ValueType
}

func counter(name, help string, label ...string) family {
	return family{prometheus.NewDesc(name, help, label, nil), prometheus.CounterValue}
}

func gauge(name, help string, label ...string) family {
	return family{prometheus.NewDesc(name, help, label, nil), prometheus.GaugeValue}
}

var (
	files           = counter("udm_files_total", "Regular files that were stored or, at a sender, delivered.", "sender")
	bytes           = counter("udm_bytes_total", "Bytes of data that the receiver has verified, and did not have before.", "sender")
	succeeded       = counter("udm_transfers_succeeded_total", "Transfers that have delivered everything.", "sender")
	failed          = counter("udm_transfers_failed_total", "Transfers that have failed, or have left something out.", "sender")
	active          = gauge("udm_transfers_active", "Transfers that are under way.", "sender")
	contact         = gauge("udm_last_contact_timestamp_seconds", "When the other end was last heard, or 0 if not since this process started.", "sender")
	linkUp          = gauge("udm_link_up", "1 if the link worked or stood by when it was last used, and otherwise 0.", "link")
	capRemaining    = gauge("udm_link_cap_remaining_bytes", "What is left of the link's cap.", "link")
	outboxFiles     = gauge("udm_outbox_waiting_files", "Files in the outbox that have not been delivered.")
	outboxAge       = gauge("udm_outbox_oldest_age_seconds", "The time since the oldest of those files was modified, or 0 if there is none.")
	commandsWaiting = gauge("udm_on_file_waiting_files", "Files for which the --on-file command has yet to succeed.")
	commandsFailing = gauge("udm_on_file_failing_files", "Those of the waiting files for which the command has failed.")
	commandFailures = counter("udm_on_file_failures_total", "Runs of the --on-file command that have failed.")
)

// A scrape is the values of all metrics at one time.
type scrape []prometheus.Metric

func (s *scrape) add(f family, value float64, label ...string) {
	if m, err := prometheus.NewConstMetric(f.desc, f.kind, value, label...); err == nil { // The labels are valid.
		*s = append(*s, m)
	}
}

// Collect implements prometheus.Collector.
func (c *Collector) Collect(out chan<- prometheus.Metric) {
	s, now := c.counts(), time.Now()
	if c.sources.Caps != nil {
		remaining := make(map[string]int64) // Two names may give the same label.
		for name, left := range c.sources.Caps.Remaining(now) {
			remaining[labelValue(name)] = left
		}
		for name, left := range remaining {
			s.add(capRemaining, float64(left), name)
		}
	}
	if c.sources.Outbox != nil {
		count, oldest := c.sources.Outbox.Waiting()
		if count == 0 || oldest.After(now) {
			oldest = now
		}
		s.add(outboxFiles, float64(count))
		s.add(outboxAge, now.Sub(oldest).Seconds())
	}
	if c.sources.Pending != nil {
		waiting, failing := c.sources.Pending.Counts()
		s.add(commandsWaiting, float64(waiting))
		s.add(commandsFailing, float64(failing))
	}
	for _, m := range s {
		out <- m
	}
}

// counts returns the metrics that come from events.
func (c *Collector) counts() (s scrape) {
	c.mu.Lock()
	defer c.mu.Unlock()
	c.followListLocked()
	running, carrying := make(map[string]float64), make(map[string]bool)
	for _, t := range c.running {
		running[t.sender]++
		for _, l := range t.links { // Several callers may give their links the same name.
			carrying[labelValue(l.Name)] = carrying[labelValue(l.Name)] || works(l)
		}
	}
	for name, counts := range c.senders {
		s.add(files, float64(counts.files), name)
		s.add(bytes, float64(counts.bytes), name)
		s.add(succeeded, float64(counts.succeeded), name)
		s.add(failed, float64(counts.failed), name)
		s.add(active, running[name], name)
		s.add(contact, float64(max(0, counts.contact.UnixMilli()))/1000, name)
	}
	for name, l := range c.links {
		up := 0.0
		if l.up || carrying[name] {
			up = 1
		}
		s.add(linkUp, up, name)
	}
	if c.sources.Pending != nil {
		s.add(commandFailures, float64(c.commandFailures))
	}
	return s
}
