package integration

import (
	"bytes"
	"encoding/binary"
	"fmt"
	"net"
	"os"
	"path/filepath"
	"slices"
	"sync"
	"syscall"
	"testing"
	"time"

	"github.com/udmtransfer/udm/integration/harness"

	"github.com/udmtransfer/udm/internal/emulator"
)

// generousLatency lets every datagram be on time, however busy the machine is.
const generousLatency = "30s"

var (
	skipUnlessHeavy = harness.HeavyFlag()
	lossyLink       = emulator.Spec{Rate: 20, RTT: 20 * time.Millisecond, Queue: 4, Loss: 0.03}
	loopback        = &net.UDPAddr{IP: net.IPv4(127, 0, 0, 1)}
)

// A player keeps the datagrams that come out of a feed.
type player struct {
	conn *net.UDPConn
	mu   sync.Mutex
	got  [][]byte
}

func newPlayer(t *testing.T) *player {
	conn, err := net.ListenUDP("udp4", loopback)
	noError(t, err)
	noError(t, conn.SetReadBuffer(4*mib))
	p := &player{conn: conn}
	var reading sync.WaitGroup
	reading.Go(func() {
		for buffer := make([]byte, 64*kib); ; {
			n, err := conn.Read(buffer)
			if err != nil {
				return
			}
			p.mu.Lock()
			p.got = append(p.got, bytes.Clone(buffer[:n]))
			p.mu.Unlock()
		}
	})
	t.Cleanup(func() {
		noError(t, conn.Close())
		reading.Wait()
	})
	return p
}

func (p *player) url() string { return "udp://" + p.conn.LocalAddr().String() }

func (p *player) datagrams() [][]byte {
	p.mu.Lock()
	defer p.mu.Unlock()
	return slices.Clone(p.got)
}

// A feed is an encoder that writes to the input of udmsend, and a player at the output of udmrecv.
type feed struct {
	*player
	t       *testing.T
	input   *net.UDPAddr
	counter uint64
}

func newFeed(t *testing.T) *feed {
	port, reservation, err := harness.ReserveUDPPort()
	noError(t, err)
	t.Cleanup(func() { noError(t, reservation.Close()) })
	return &feed{player: newPlayer(t), t: t, input: &net.UDPAddr{IP: loopback.IP, Port: port}}
}

// inputURL has no host, which must mean loopback.
func (f *feed) inputURL() string { return fmt.Sprint("udp://:", f.input.Port) }

func (f *feed) write(datagram []byte) {
	_, err := f.conn.WriteToUDP(datagram, f.input)
	noError(f.t, err)
}

// flows writes numbered datagrams until one of them comes out, which must happen before the
// command exits. Those written during an outage may be lost, but none may be repeated or out of order.
func (f *feed) flows(c *harness.Command) {
	f.t.Helper()
	first := binary.BigEndian.AppendUint64(nil, f.counter)
	c.Until("the feed flows", func() bool {
		f.write(binary.BigEndian.AppendUint64(nil, f.counter))
		f.counter++
		got := f.datagrams()
		return len(got) > 0 && bytes.Compare(got[len(got)-1], first) >= 0
	})
	got := f.datagrams()
	for i := 1; i < len(got); i++ {
		if bytes.Compare(got[i-1], got[i]) >= 0 {
			f.t.Fatalf("datagram %x came out after %x", got[i], got[i-1])
		}
	}
}

// connectFeed starts both ends of a datagram feed.
func connectFeed(s *harness.CommandSetup, links int, latency string) *feed {
	s.T.Helper()
	f := newFeed(s.T)
	s.SendArgs, s.ReceiveArgs = []string{"--latency", latency, f.inputURL()}, []string{"--out", f.url()}
	s.Connect(links)
	s.Sender.First("start")
	s.Receiver.First("start")
	return f
}

// untilOnTime waits until a command has counted this many datagrams as on time.
func untilOnTime(c *harness.Command, count int) {
	c.Until("it has counted the datagrams", func() bool {
		return slices.ContainsFunc(c.Seen("progress"), func(e harness.Event) bool { return e.OnTime >= int64(count) })
	})
}

// stops wants a signal to end a feed with this code, and returns the feed's last figures.
func stops(t *testing.T, c *harness.Command, signal os.Signal, code int) harness.Event {
	t.Helper()
	c.First("progress")
	c.Signal(signal)
	got, progress := c.ExitCode(), c.Seen("progress")
	if got != code || len(progress) == 0 || (len(c.Seen("error")) == 0) != (code == 0) {
		t.Fatalf("%s exited %d after %d progress events, with %+v", c.Name, got, len(progress), c.Seen("error"))
	}
	return progress[len(progress)-1]
}

func TestFeedKeepsBoundariesAndOrder(t *testing.T) {
	t.Parallel()
	harness.BothWays(t, func(t *testing.T, download bool) {
		s := harness.NewCommandSetup(t, download)
		s.Link = lossyLink
		f := connectFeed(s, 2, generousLatency)
		var want [][]byte
		for range 3 { // Each round fits the smallest socket buffer.
			for _, size := range []int{0, 1, 1316, 65507, 0, 0, 1316, 1316, 1, 0} {
				want = append(want, harness.Noise(fmt.Sprint(len(want)), size))
				f.write(want[len(want)-1])
			}
			s.Receiver.Until("all has come out", func() bool { return len(f.datagrams()) >= len(want) })
		}
		untilOnTime(s.Sender, len(want))
		untilOnTime(s.Receiver, len(want))
		for _, c := range []*harness.Command{s.Sender, s.Receiver} {
			if last := stops(t, c, syscall.SIGTERM, 0); last.OnTime != int64(len(want)) || last.Late+last.Lost > 0 {
				t.Errorf("%s says %+v", c.Name, last)
			}
		}
		if got := f.datagrams(); !slices.EqualFunc(got, want, bytes.Equal) {
			t.Errorf("%d datagrams came out, which differ from the %d that went in", len(got), len(want))
		}
	})
}

func TestFeedThroughAPipeArrivesWhole(t *testing.T) {
	t.Parallel()
	harness.BothWays(t, func(t *testing.T, download bool) {
		s, content := harness.NewCommandSetup(t, download), harness.Noise("stream", 600*kib+1)
		s.Link = lossyLink
		input := pipeIn(s, "stream")
		s.SendArgs = append(s.SendArgs, "--latency", "10ms") // Nothing can be on time, and yet nothing may be dropped.
		s.Connect(2)
		pour(input, content, true)
		noError(t, os.WriteFile(filepath.Join(s.From, "stream"), content, 0o600))
		if _, received := s.Succeeds(); received.Late == 0 || received.Lost > 0 {
			t.Errorf("the receiver says %+v", received)
		}
	})
}

func TestFeedOutlastsARestartOfEitherEnd(t *testing.T) {
	t.Parallel()
	eitherEnd(t, func(t *testing.T, download, sender bool) {
		s := harness.NewCommandSetup(t, download)
		f := connectFeed(s, 2, generousLatency)
		_, survivor := s.Ends(sender)
		f.flows(survivor)
		for _, stop := range []func(*harness.Command){
			func(c *harness.Command) { stops(t, c, os.Interrupt, 130) },
			func(c *harness.Command) { stops(t, c, syscall.SIGTERM, 0) },
			(*harness.Command).Kill,
		} {
			stopped, _ := s.Ends(sender)
			stop(stopped)
			s.Restart(stopped)
			f.flows(survivor)
		}
	})
}
