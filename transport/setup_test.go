package transport_test

import (
	"bytes"
	"context"
	"math/rand/v2"
	"os"
	"path/filepath"
	"testing"
	"time"

	"github.com/udmtransfer/udm/internal/emulator"
	"github.com/udmtransfer/udm/transport"
)

const (
	kib      = 1 << 10
	mib      = 1 << 20
	fileName = "data.bin"
)

// slowLink carries 1 MB a second, which leaves time to act in mid-transfer.
var slowLink = emulator.Spec{Rate: 8, RTT: 10 * time.Millisecond, Queue: 1}

// A scene is a file, a folder for it, and the two ends between them. Change the
// settings, then call listen and dial; both may be called again.
type scene struct {
	t           *testing.T
	download    bool // the receiver dials
	content     []byte
	config      transport.Config
	source      transport.Source
	destination transport.Destination

	addresses         []string
	relays            []*emulator.Relay // to the current listener
	sender, receiver  *call
	listener, dialler *call
}

func newScene(t *testing.T, download bool, content []byte) *scene {
	path := filepath.Join(t.TempDir(), fileName)
	noError(t, os.WriteFile(path, content, 0o600))
	return &scene{
		t: t, download: download, content: content,
		config:      transport.Config{Key: transport.NewKey()},
		source:      transport.Source{Paths: []string{path}},
		destination: transport.Destination{Path: t.TempDir()},
	}
}

// bothWays runs a test with the sender dialling, and with the receiver dialling.
func bothWays(t *testing.T, test func(t *testing.T, download bool)) {
	for name, download := range map[string]bool{"upload": false, "download": true} {
		inParallel(t, name, func(t *testing.T) { test(t, download) })
	}
}

func inParallel(t *testing.T, name string, test func(t *testing.T)) {
	t.Run(name, func(t *testing.T) {
		t.Parallel()
		test(t)
	})
}

func (s *scene) start(sending bool, config transport.Config) *call {
	source, destination := s.source, s.destination
	if sending {
		s.sender = startCall(s.t, true, config, func(ctx context.Context, c transport.Config) (transport.Status, error) {
			return transport.Send(ctx, c, source)
		})
		return s.sender
	}
	s.receiver = startCall(s.t, false, config, func(ctx context.Context, c transport.Config) (transport.Status, error) {
		return transport.Receive(ctx, c, destination)
	})
	return s.receiver
}

func (s *scene) listen(addresses ...string) {
	s.t.Helper()
	config := s.config
	if config.Listen = addresses; len(addresses) == 0 {
		config.Listen = []string{"127.0.0.1:0"}
	}
	s.listener = s.start(s.download, config)
	s.addresses, s.relays = s.listener.first(transport.EventListening).Addresses, nil
}

func (s *scene) dial(links ...transport.Link) {
	config := s.config
	config.Links = links
	s.dialler = s.start(!s.download, config)
}

// relayed returns a link to the listener through a new relay for each spec.
func (s *scene) relayed(specs ...emulator.Spec) (links []transport.Link) {
	for _, spec := range specs {
		relay, err := emulator.NewRelay(s.addresses[0], spec, uint64(len(s.relays)), time.Now())
		noError(s.t, err)
		s.t.Cleanup(relay.Close)
		s.relays, links = append(s.relays, relay), append(links, transport.Link{Address: relay.Addr()})
	}
	return links
}

// connect starts both ends, with a relay for each spec.
func (s *scene) connect(specs ...emulator.Spec) {
	s.t.Helper()
	s.listen()
	s.dial(s.relayed(specs...)...)
}

// dataWay returns a relay's counters in the direction of the data.
func (s *scene) dataWay(link int) emulator.Counters {
	if s.download {
		return s.relays[link].Back.Counters()
	}
	return s.relays[link].Forward.Counters()
}

// wire is what both ends have put on a link.
func (s *scene) wire(link int) int64 {
	return s.relays[link].Forward.Counters().Offered.Bytes + s.relays[link].Back.Counters().Offered.Bytes
}

// untilCarried waits until a link has delivered this many bytes more.
func (s *scene) untilCarried(link int, more int64) {
	s.t.Helper()
	goal := s.dataWay(link).Delivered.Bytes + more
	s.dialler.until("the link carries data", func() bool { return s.dataWay(link).Delivered.Bytes >= goal })
}

func (s *scene) finalPath() string { return filepath.Join(s.destination.Path, fileName) }

// succeeds waits for both ends, and checks the file and that nothing else is left.
func (s *scene) succeeds() (sent, received transport.Status) {
	s.t.Helper()
	sent, received = s.sender.ends(nil), s.receiver.ends(nil)
	if size := int64(len(s.content)); sent.Total != size || received.Total != size || sent.ResumedBytes != received.ResumedBytes {
		s.t.Errorf("for %d bytes, the sender has %+v and the receiver %+v", size, sent, received)
	}
	s.checkFile()
	return sent, received
}

func (s *scene) checkFile() {
	s.t.Helper()
	got, err := os.ReadFile(s.finalPath())
	if err != nil || !bytes.Equal(got, s.content) {
		s.t.Errorf("the file differs: %d bytes for %d, %v", len(got), len(s.content), err)
	}
	if entries, err := os.ReadDir(s.destination.Path); err != nil || len(entries) != 1 {
		s.t.Errorf("the folder holds %v, %v", entries, err)
	}
}

func (s *scene) checkNoFile() {
	s.t.Helper()
	if _, err := os.Lstat(s.finalPath()); err == nil {
		s.t.Error("an unfinished file has the final name")
	}
}

// noise returns incompressible bytes.
func noise(size int) []byte {
	content := make([]byte, size)
	_, _ = rand.NewChaCha8([32]byte{}).Read(content) // never fails
	return content
}

func noError(t *testing.T, err error) {
	t.Helper()
	if err != nil {
		t.Fatal(err)
	}
}
