package integration

import (
	"os"
	"os/exec"
	"path/filepath"
	"slices"
	"strings"
	"testing"
	"time"

	"github.com/udmtransfer/udm/internal/emulator"
	"github.com/udmtransfer/udm/transport"
)

const (
	kib        = 1 << 10
	mib        = 1 << 20
	symbolSize = 4 * kib
	blockSize  = 64 * symbolSize
	fileName   = "data.bin"
)

// slowLink carries 1 MB a second, which leaves time to act in mid-transfer.
var slowLink = emulator.Spec{Rate: 8, RTT: 10 * time.Millisecond, Queue: 2}

// A scene is a folder to send from, one to receive into, and the processes and
// relays between them. Its settings hold for the processes started next.
type scene struct {
	t        *testing.T
	download bool // the receiver dials
	key      string
	from, to string
	link     emulator.Spec

	sendArgs, receiveArgs        []string
	adjustSender, adjustReceiver func(*exec.Cmd)

	address           string
	relays            []*emulator.Relay
	sender, receiver  *process
	listener, dialler *process
}

func newScene(t *testing.T, download bool) *scene {
	t.Helper()
	noError(t, build())
	s := &scene{
		t: t, download: download, key: transport.NewKey().String(),
		from: t.TempDir(), to: t.TempDir(), link: slowLink, address: "127.0.0.1:0",
	}
	s.receiveArgs = []string{"--out", s.to}
	return s
}

// newFileScene has one incompressible file to send.
func newFileScene(t *testing.T, download bool, size int) *scene {
	t.Helper()
	s := newScene(t, download)
	s.sendArgs = []string{s.addFile(fileName, size)}
	return s
}

func (s *scene) start(sending bool, args ...string) *process {
	s.t.Helper()
	name, more, adjust, slot := "udmrecv", s.receiveArgs, s.adjustReceiver, &s.receiver
	if sending {
		name, more, adjust, slot = "udmsend", s.sendArgs, s.adjustSender, &s.sender
	}
	cmd := exec.Command(filepath.Join(commands, name), slices.Concat([]string{"--json", "--quiet"}, args, more)...)
	cmd.Env = append(os.Environ(), "UDM_KEY="+s.key, "GORACE=atexit_sleep_ms=0")
	if adjust != nil {
		adjust(cmd)
	}
	*slot = startProcess(s.t, name, cmd)
	return *slot
}

// listen starts a listener, at the address of the last one if there was one.
func (s *scene) listen(args ...string) {
	s.t.Helper()
	for deadline := time.Now().Add(hangLimit); ; time.Sleep(100 * time.Millisecond) {
		p := s.start(s.download, append(args, "--listen", s.address)...)
		p.until("it listens", func() bool { return len(p.seen("listening"))+len(p.seen("error")) > 0 })
		// Another test may have been lent the port meanwhile.
		if failures := p.seen("error"); len(failures) == 0 || !strings.Contains(failures[0].Message, "in use") || time.Now().After(deadline) {
			s.listener, s.address = p, p.first("listening").Addresses[0]
			return
		}
	}
}

// newLinks replaces the relays.
func (s *scene) newLinks(count int) {
	s.relays = nil
	for i := range count {
		relay, err := emulator.NewRelay(s.address, s.link, uint64(i), time.Now())
		noError(s.t, err)
		s.t.Cleanup(relay.Close)
		s.relays = append(s.relays, relay)
	}
}

// dial starts a dialler with a link through each relay.
func (s *scene) dial(args ...string) *process {
	s.t.Helper()
	flag := "--to"
	if s.download {
		flag = "--from"
	}
	for _, relay := range s.relays {
		args = append(args, flag, relay.Addr())
	}
	s.dialler = s.start(!s.download, args...)
	return s.dialler
}

// connect starts both ends, at a new address and with new links.
func (s *scene) connect(links int, args ...string) {
	s.t.Helper()
	s.address = "127.0.0.1:0"
	s.listen(args...)
	s.newLinks(links)
	s.dial(args...)
}

// restart starts a process that has exited again.
func (s *scene) restart(p *process) {
	s.t.Helper()
	if p == s.listener {
		s.listen()
	} else {
		s.dial()
	}
}

func (s *scene) setLinks(state emulator.State) {
	for _, relay := range s.relays {
		relay.SetState(state)
	}
}

// carried is what these relays have delivered in the direction of the data.
func (s *scene) carried(relays ...*emulator.Relay) (bytes int64) {
	for _, relay := range relays {
		way := relay.Forward
		if s.download {
			way = relay.Back
		}
		bytes += way.Counters().Delivered.Bytes
	}
	return bytes
}

// untilCarried waits until these relays have together delivered this much more.
func (s *scene) untilCarried(more int64, relays ...*emulator.Relay) {
	s.t.Helper()
	goal := s.carried(relays...) + more
	s.dialler.until("the links carry data", func() bool { return s.carried(relays...) >= goal })
}

// succeeds waits for both ends, compares the folders, and returns the done events.
func (s *scene) succeeds() (sent, received event) {
	s.t.Helper()
	sent, received = s.sender.succeeds(), s.receiver.succeeds()
	if sent.Bytes != sent.TotalBytes || sent.Bytes != received.Bytes || sent.ResumedBytes != received.ResumedBytes {
		s.t.Errorf("the sender says %+v and the receiver %+v", sent, received)
	}
	s.checkSame()
	return sent, received
}

// bothFail waits until both ends have failed in the same way, and left no file.
func (s *scene) bothFail(code int, words string) {
	s.t.Helper()
	s.sender.fails(code, words)
	s.receiver.fails(code, words)
	s.checkAbsent(fileName)
}
