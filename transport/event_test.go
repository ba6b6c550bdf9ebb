package transport_test

import (
	"slices"
	"testing"

	"github.com/udmtransfer/udm/integration/harness"

	"github.com/udmtransfer/udm/transport"
)

// checkEvents holds a call that has returned to what Event and Status promise.
// Every test of a single transfer goes through it.
func (c *call) checkEvents() {
	c.t.Helper()
	events := slices.DeleteFunc(c.seen(), func(e transport.Event) bool { return e.Kind == transport.EventWarning })
	var last transport.Status
	started, done, files := false, false, 0
	for i, e := range events {
		started = started || e.Kind == transport.EventStart
		listening := e.Kind == transport.EventListening
		switch {
		case done, e.Kind == transport.EventError, listening != (i == 0 && c.config.Listen != nil),
			!started && !listening && e.Kind != transport.EventLink:
			c.t.Fatalf("%s: event %d, %s, is out of turn", c.name, i, e.Kind)
		case listening != (e.Transfer == 0) || e.Transfer > 1:
			c.t.Fatalf("%s: a %s event belongs to transfer %d", c.name, e.Kind, e.Transfer)
		case e.Time.IsZero():
			c.t.Fatalf("%s: a %s event has no time", c.name, e.Kind)
		case e.Kind == transport.EventFile:
			files++
			continue
		case listening || e.Kind == transport.EventBlock:
			continue
		}
		if flaw := statusFlaw(last, e.Status); flaw != "" {
			c.t.Fatalf("%s: %s, from %+v to a %s event with %+v", c.name, flaw, last, e.Kind, e.Status)
		}
		last, done = e.Status, e.Kind == transport.EventDone
	}
	if done != (c.err == nil) || done && (files > last.Files || last.Bytes != last.Total || last.Bytes != c.status.Bytes) {
		c.t.Fatalf("%s returned %+v, %v; done event: %t, %+v", c.name, c.status, c.err, done, last)
	}
}

func statusFlaw(before, now transport.Status) string {
	switch {
	case now.Elapsed < before.Elapsed || now.Bytes < before.Bytes || now.ResumedBytes < before.ResumedBytes,
		now.SymbolsNeeded < before.SymbolsNeeded || now.CodedSymbols < before.CodedSymbols:
		return "a count fell"
	case now.ResumedBytes > now.Bytes || now.Total >= 0 && now.Bytes > now.Total:
		return "a part exceeds the whole"
	case !slices.IsSortedFunc(now.Links, func(a, b transport.LinkStatus) int { return a.Index - b.Index }):
		return "the links are out of order"
	}
	for _, old := range before.Links {
		at := slices.IndexFunc(now.Links, func(l transport.LinkStatus) bool { return l.Index == old.Index })
		if at < 0 {
			return "a link vanished"
		}
		switch l := now.Links[at]; {
		case l.Symbols < old.Symbols || l.Bytes < old.Bytes || l.WireBytes < old.WireBytes:
			return "a link's count fell"
		case !(l.Loss >= 0 && l.Loss <= 1 && l.Rate >= 0 && l.RTT >= 0):
			return "a link's measurement is impossible"
		}
	}
	return ""
}

func TestEventsAndStatusAgree(t *testing.T) {
	t.Parallel()
	harness.BothWays(t, func(t *testing.T, download bool) {
		const blocks, k = 48, 16
		s := newCallSetup(t, download, noise(blocks*k*4*kib))
		s.config.BlockEvents, s.source.BlockSymbols = true, k
		s.listen()
		links := s.relayed(harness.SlowLink, harness.SlowLink, harness.SlowLink)
		links[0].Name = "wifi"
		s.dial(links...)
		sent, received := s.succeeds()

		for _, c := range []*call{s.Sender, s.Receiver} {
			start := c.first(transport.EventStart).Status
			if start.Name != fileName || start.Files != 1 || start.Total != sent.Total || len(c.seen(transport.EventStart)) != 1 {
				t.Errorf("%s started with %+v", c.name, start)
			}
			c.first(transport.EventProgress)
			checkBlocks(c, blocks, k)
			for i, name := range []string{"wifi", links[1].Address, links[2].Address} {
				l, states := c.status.Links[i], c.states(i)
				if l.Name != name || l.State != states[len(states)-1] || len(slices.Compact(slices.Clone(states))) != len(states) {
					t.Errorf("%s: link %q ended as %+v after %v", c.name, name, l, states)
				}
				if relayed := s.wire(i); l.WireBytes < relayed/2 || l.WireBytes > 2*relayed || l.RTT < harness.SlowLink.RTT/2 {
					t.Errorf("%s: %+v, but the relay took %d bytes", c.name, l, relayed)
				}
			}
		}
		if sent.SymbolsNeeded != received.SymbolsNeeded || sent.SymbolsNeeded < blocks*k || sent.CodedSymbols < received.CodedSymbols {
			t.Errorf("the sender has %+v and the receiver %+v", sent, received)
		}
		for i, l := range received.Links {
			if l.Symbols == 0 || l.Symbols > sent.Links[i].Symbols || l.Bytes > sent.Links[i].Bytes {
				t.Errorf("sent %+v, but received %+v", sent.Links[i], l)
			}
		}
	})
}

func checkBlocks(c *call, count, k int) {
	c.t.Helper()
	numbers := map[int64]bool{}
	for _, e := range c.seen(transport.EventBlock) {
		sum := 0
		for _, prefix := range e.Block.Prefixes {
			sum += prefix
		}
		if numbers[e.Block.Number] || e.Block.K != k || sum < k || sum > k && !c.sending {
			c.t.Errorf("%s: block %+v is a repeat, or does not sum to %d", c.name, e.Block, k)
		}
		numbers[e.Block.Number] = true
	}
	if len(numbers) != count {
		c.t.Errorf("%s described %d blocks of %d", c.name, len(numbers), count)
	}
}
