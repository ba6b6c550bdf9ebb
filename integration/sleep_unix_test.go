//go:build unix

package integration

import (
	"slices"
	"strings"
	"syscall"
	"testing"
	"time"

	"github.com/udmtransfer/udm/integration/harness"

	"github.com/udmtransfer/udm/internal/emulator"
)

const shortTimeout = 4 * time.Second

// suspend stops a process for longer than shortTimeout. Nothing is waiting in its
// sockets when it goes on, unless the links are left up.
func suspend(s *harness.CommandSetup, p *harness.Command, links emulator.State) {
	s.UntilCarried(300*kib, s.Relays...)
	s.SetLinks(links)
	time.Sleep(100 * time.Millisecond)
	p.Signal(syscall.SIGSTOP)
	time.Sleep(shortTimeout + time.Second)
	p.Signal(syscall.SIGCONT)
	time.Sleep(100 * time.Millisecond)
	s.SetLinks(emulator.Up)
}

func TestASleepIsNoSilence(t *testing.T) {
	t.Parallel()
	eitherEnd(t, func(t *testing.T, download, sender bool) {
		s := newFileSetup(t, download, 2*mib)
		sleeper, args, othersArgs := &s.Receiver, &s.ReceiveArgs, &s.SendArgs
		if sender {
			sleeper, args, othersArgs = &s.Sender, othersArgs, args
		}
		*args, *othersArgs = append(*args, "--timeout", shortTimeout.String()), append(*othersArgs, "--timeout", "never")
		s.Connect(1)
		suspend(s, *sleeper, emulator.Down)
		s.Succeeds()
	})
}

func TestASleeperResumesAtAServerThatGaveUpOnIt(t *testing.T) {
	t.Parallel()
	s := newFileSetup(t, false, 2*mib)
	s.Listen("--serve", "--timeout", (shortTimeout - time.Second).String())
	s.NewLinks(1)
	suspend(s, s.Dial(), emulator.Up)
	s.Sender.Succeeds()
	s.CheckSame()
	if !slices.ContainsFunc(s.Listener.Seen("error"), func(e harness.Event) bool { return strings.Contains(e.Message, "no link made progress") }) {
		t.Error("the server never gave up")
	}
}

func TestASenderThatSleepsAtTheFinishFindsOut(t *testing.T) {
	skipUnlessHeavy(t)
	t.Parallel()
	harness.BothWays(t, func(t *testing.T, download bool) {
		s := sleepAtTheFinish(t, download)
		s.Sender.Signal(syscall.SIGCONT)
		s.SetLinks(emulator.Up)
		s.Succeeds()
	})
}

func TestAReceiverThatIsInterruptedAtTheFinishSucceeds(t *testing.T) {
	skipUnlessHeavy(t)
	t.Parallel()
	s := sleepAtTheFinish(t, false)
	s.Receiver.Signal(syscall.SIGINT)
	s.Receiver.Succeeds()
	s.CheckSame()
}

// sleepAtTheFinish stops the sender and its link while the result is on its way, and returns ten
// seconds later.
func sleepAtTheFinish(t *testing.T, download bool) *harness.CommandSetup {
	s := newFileSetup(t, download, kib)
	s.Listen()
	s.AddLink(emulator.Spec{RTT: time.Second})
	s.Dial()
	s.Receiver.Until("the file is stored", func() bool { return s.Has(fileName) })
	s.SetLinks(emulator.Down)
	s.Sender.Signal(syscall.SIGSTOP)
	time.Sleep(10 * time.Second)
	return s
}
