package transport_test

import (
	"context"
	"os"
	"path/filepath"
	"testing"

	"github.com/udmtransfer/udm/integration/harness"

	"github.com/udmtransfer/udm/internal/emulator"
	"github.com/udmtransfer/udm/transport"
)

const (
	kib      = 1 << 10
	mib      = 1 << 20
	fileName = "data.bin"
)

// A callSetup is a harness.Setup whose ends are calls of Send and Receive, with one file
// to send. Change the settings, then call listen and dial; both may be called again.
type callSetup struct {
	*harness.Setup[*call]
	config      transport.Config
	source      transport.Source
	destination transport.Destination
}

func newCallSetup(t *testing.T, download bool, content []byte) *callSetup {
	s := &callSetup{Setup: harness.NewSetup[*call](t, download)}
	s.config.Key, s.source.Paths, s.destination.Path = s.Key, []string{filepath.Join(s.From, fileName)}, s.To
	noError(t, os.WriteFile(s.source.Paths[0], content, 0o600))
	return s
}

func (s *callSetup) start(sending bool, config transport.Config) *call {
	source, destination := s.source, s.destination
	if sending {
		s.Sender = startCall(s.T, true, config, func(ctx context.Context, c transport.Config) (transport.Status, error) {
			return transport.Send(ctx, c, source)
		})
		return s.Sender
	}
	s.Receiver = startCall(s.T, false, config, func(ctx context.Context, c transport.Config) (transport.Status, error) {
		return transport.Receive(ctx, c, destination)
	})
	return s.Receiver
}

func (s *callSetup) listen(addresses ...string) {
	s.T.Helper()
	config := s.config
	if config.Listen = addresses; len(addresses) == 0 {
		config.Listen = []string{harness.AnyPort}
	}
	s.Listener = s.start(s.Download, config)
	s.Address, s.Relays = s.Listener.first(transport.EventListening).Addresses[0], nil
}

func (s *callSetup) dial(links ...transport.Link) {
	config := s.config
	config.Links = links
	s.Dialler = s.start(!s.Download, config)
}

// relayed returns a link to the listener through a new relay for each spec.
func (s *callSetup) relayed(specs ...emulator.Spec) (links []transport.Link) {
	for _, spec := range specs {
		links = append(links, transport.Link{Address: s.AddLink(spec).Addr()})
	}
	return links
}

// connect starts both ends, with a relay for each spec.
func (s *callSetup) connect(specs ...emulator.Spec) {
	s.T.Helper()
	s.listen()
	s.dial(s.relayed(specs...)...)
}

// wire is what both ends have put on a link.
func (s *callSetup) wire(link int) int64 {
	return s.Relays[link].Forward.Counters().Offered.Bytes + s.Relays[link].Back.Counters().Offered.Bytes
}

func (s *callSetup) finalPath() string { return filepath.Join(s.destination.Path, fileName) }

// succeeds waits for both ends, and checks the file and that nothing else is left.
func (s *callSetup) succeeds() (sent, received transport.Status) {
	s.T.Helper()
	sent, received = s.Sender.ends(nil), s.Receiver.ends(nil)
	info, err := os.Stat(filepath.Join(s.From, fileName))
	noError(s.T, err)
	if size := info.Size(); sent.Total != size || received.Total != size || sent.ResumedBytes != received.ResumedBytes {
		s.T.Errorf("for %d bytes, the sender has %+v and the receiver %+v", size, sent, received)
	}
	s.CheckSame()
	return sent, received
}

func noise(size int) []byte { return harness.Noise(fileName, size) }

func noError(t *testing.T, err error) {
	t.Helper()
	if err != nil {
		t.Fatal(err)
	}
}
