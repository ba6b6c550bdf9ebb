package transport_test

import (
	"context"
	"errors"
	"fmt"
	"math/rand/v2"
	"net"
	"os"
	"path/filepath"
	"runtime/debug"
	"testing"
	"time"

	"github.com/udmtransfer/udm/integration/harness"

	"go.uber.org/goleak"

	"github.com/udmtransfer/udm/transport"
)

// TestNothingOutlivesACall is not parallel, because it looks at the whole process.
func TestNothingOutlivesACall(t *testing.T) {
	// The collector would close what was forgotten, and so hide it.
	defer debug.SetGCPercent(debug.SetGCPercent(-1))
	noError(t, loopbackSocket(t).Close()) // the runtime keeps its poller for good
	goroutines, before := goleak.IgnoreCurrent(), descriptors()
	t.Run("endings", func(t *testing.T) {
		for name, ending := range map[string]func(*testing.T, bool){
			"success": endInSuccess, "refusal": endInRefusal, "alone": endAlone,
			"bad settings": endBeforeStart, "blocked pipes": endWithBlockedPipes,
		} {
			harness.InParallel(t, name, func(t *testing.T) { harness.BothWays(t, ending) })
		}
		for seed := range uint64(16) {
			harness.InParallel(t, fmt.Sprint("cancelled ", seed), func(t *testing.T) { endCancelled(t, seed) })
		}
	})
	goleak.VerifyNone(t, goroutines)
	if after := descriptors(); after > before {
		t.Errorf("%d descriptors were open before, and %d after", before, after)
	}
}

// descriptors counts the open ones, or gives 0 where the system has no list.
func descriptors() int {
	entries, _ := os.ReadDir("/dev/fd")
	return len(entries)
}

func loopbackSocket(t *testing.T) *net.UDPConn {
	conn, err := net.ListenUDP("udp", &net.UDPAddr{IP: net.IPv4(127, 0, 0, 1)})
	noError(t, err)
	t.Cleanup(func() { _ = conn.Close() })
	return conn
}

func endInSuccess(t *testing.T, download bool) {
	s := newCallSetup(t, download, noise(300*kib))
	s.connect(harness.SlowLink, harness.SlowLink)
	s.succeeds()
}

func endInRefusal(t *testing.T, download bool) {
	s := newCallSetup(t, download, noise(100*kib))
	noError(t, os.WriteFile(s.finalPath(), make([]byte, 100*kib), 0o600))
	s.connect(harness.SlowLink, harness.SlowLink)
	s.Sender.ends(transport.ErrRefused)
	s.Receiver.ends(transport.ErrRefused)
}

func endAlone(t *testing.T, download bool) {
	s := newCallSetup(t, download, nil)
	s.config.Timeout = 200 * time.Millisecond
	s.listen()
	s.dial(transport.Link{Address: loopbackSocket(t).LocalAddr().String()})
	s.Dialler.ends(transport.ErrTimeout)
	s.Listener.cancel()
	s.Listener.ends(context.Canceled)
}

func endBeforeStart(t *testing.T, download bool) {
	s := newCallSetup(t, download, nil)
	s.config.Listen = []string{"127.0.0.1:0", loopbackSocket(t).LocalAddr().String()}
	if _, err := s.start(download, s.config).result(); err == nil {
		t.Error("listened on a port that is in use")
	}
	s.source.Paths = append(s.source.Paths, filepath.Join(t.TempDir(), "missing"))
	s.start(true, s.config).ends(transport.ErrStorage)
}

// endWithBlockedPipes cancels while both a Read and a Write are blocked.
func endWithBlockedPipes(t *testing.T, download bool) {
	in, feed := net.Pipe()
	out, drain := net.Pipe()
	s := newCallSetup(t, download, nil)
	s.source, s.destination = transport.Source{Reader: in}, transport.Destination{Writer: out}
	s.connect(harness.SlowLink)
	noError(t, errors.Join(feed.SetDeadline(time.Now().Add(harness.HangLimit)), drain.SetDeadline(time.Now().Add(harness.HangLimit))))
	_, err := feed.Write([]byte("two"))
	noError(t, err)
	_, err = drain.Read(make([]byte, 1))
	noError(t, err)
	s.Dialler.cancel()
	s.Dialler.ends(context.Canceled)
	if _, err := s.Listener.result(); err == nil {
		t.Error("the listener succeeded")
	}
}

// endCancelled cancels one end anywhere from its first packet to its last.
func endCancelled(t *testing.T, seed uint64) {
	const size = 512 * kib
	s := newCallSetup(t, seed&1 != 0, noise(size))
	s.connect(harness.SlowLink, harness.SlowLink)
	first, second := s.Sender, s.Receiver
	if seed&2 != 0 {
		first, second = second, first
	}
	moment := rand.New(rand.NewPCG(seed, 0)).Int64N([]int64{2 * kib, 20 * kib, size, size + size/8}[seed>>2])
	first.Until("the moment", func() bool { return s.wire(0)+s.wire(1) >= moment || first.hasReturned() })
	first.cancel()
	if _, err := first.result(); err != nil {
		first.ends(context.Canceled)
	}
	second.cancel()
	if _, err := s.Receiver.result(); err == nil {
		s.CheckSame()
		return
	}
	s.CheckAbsent(fileName)
	if _, err := s.Sender.result(); err == nil {
		t.Error("the sender claims a success that the receiver did not have")
	}
}
