package harness

import (
	"testing"
	"time"

	"github.com/udmtransfer/udm/internal/emulator"
	"github.com/udmtransfer/udm/transport"
)

// AnyPort is where listeners wait unless a test says otherwise.
const AnyPort = "127.0.0.1:0"

// SlowLink carries 1 MB a second, which leaves time to act in mid-transfer.
var SlowLink = emulator.Spec{Rate: 8, RTT: 10 * time.Millisecond, Queue: 2}

// An End is a running sender or receiver.
type End interface {
	// Until waits for a condition, and fails the test if the End finishes first.
	Until(what string, holds func() bool)
}

// A Setup is a folder to send from, a folder to receive into, and the emulated links
// between two ends. Each link is a relay on loopback that leads to the listener.
type Setup[E End] struct {
	T        *testing.T
	Download bool // the receiver dials
	Key      transport.Key
	From, To string
	Link     emulator.Spec // for NewLinks

	Address string // of the listener
	Relays  []*emulator.Relay
	// These are the ends that were started last. Each end is in two of the fields.
	Sender, Receiver  E
	Listener, Dialler E
}

// NewSetup returns a Setup with empty folders, a new key and no links.
func NewSetup[E End](t *testing.T, download bool) *Setup[E] {
	return &Setup[E]{
		T: t, Download: download, Key: transport.NewKey(),
		From: t.TempDir(), To: t.TempDir(), Link: SlowLink, Address: AnyPort,
	}
}

// Ends returns the sender and the receiver, in the order asked for.
func (s *Setup[E]) Ends(senderFirst bool) (first, second E) {
	if senderFirst {
		return s.Sender, s.Receiver
	}
	return s.Receiver, s.Sender
}

// AddLink adds a relay to Address.
func (s *Setup[E]) AddLink(spec emulator.Spec) *emulator.Relay {
	relay, err := emulator.NewRelay(s.Address, spec, uint64(len(s.Relays)), time.Now())
	noError(s.T, err)
	s.T.Cleanup(relay.Close)
	s.Relays = append(s.Relays, relay)
	return relay
}

// NewLinks replaces Relays. The old relays go on working for the ends that use them.
func (s *Setup[E]) NewLinks(count int) {
	s.Relays = nil
	for range count {
		s.AddLink(s.Link)
	}
}

// SetLinks puts all links into one state.
func (s *Setup[E]) SetLinks(state emulator.State) {
	for _, relay := range s.Relays {
		relay.SetState(state)
	}
}

// DataCounters returns a relay's counters for the direction from sender to receiver.
func (s *Setup[E]) DataCounters(relay *emulator.Relay) emulator.Counters {
	if s.Download {
		return relay.Back.Counters()
	}
	return relay.Forward.Counters()
}

// Carried is how many bytes these relays have delivered to the receiver.
func (s *Setup[E]) Carried(relays ...*emulator.Relay) (bytes int64) {
	for _, relay := range relays {
		bytes += s.DataCounters(relay).Delivered.Bytes
	}
	return bytes
}

// UntilCarried waits until these relays have together delivered this much more.
func (s *Setup[E]) UntilCarried(more int64, relays ...*emulator.Relay) {
	s.T.Helper()
	goal := s.Carried(relays...) + more
	s.Dialler.Until("the links carry data", func() bool { return s.Carried(relays...) >= goal })
}
