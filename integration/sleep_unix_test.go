//go:build unix

package integration

import (
	"slices"
	"strings"
	"syscall"
	"testing"
	"time"

	"github.com/udmtransfer/udm/internal/emulator"
)

const shortTimeout = 4 * time.Second

// sleep stops a process for longer than shortTimeout. Nothing is waiting in its
// sockets when it goes on, unless the links are left up.
func (s *scene) sleep(p *process, links emulator.State) {
	s.untilCarried(300*kib, s.relays...)
	s.setLinks(links)
	time.Sleep(100 * time.Millisecond)
	p.signal(syscall.SIGSTOP)
	time.Sleep(shortTimeout + time.Second)
	p.signal(syscall.SIGCONT)
	time.Sleep(100 * time.Millisecond)
	s.setLinks(emulator.Up)
}

func TestASleepIsNoSilence(t *testing.T) {
	t.Parallel()
	eitherEnd(t, func(t *testing.T, download, sender bool) {
		s := newFileScene(t, download, 2*mib)
		sleeper, args, othersArgs := &s.receiver, &s.receiveArgs, &s.sendArgs
		if sender {
			sleeper, args, othersArgs = &s.sender, othersArgs, args
		}
		*args, *othersArgs = append(*args, "--timeout", shortTimeout.String()), append(*othersArgs, "--timeout", "never")
		s.connect(1)
		s.sleep(*sleeper, emulator.Down)
		s.succeeds()
	})
}

func TestASleeperResumesAtAServerThatGaveUpOnIt(t *testing.T) {
	t.Parallel()
	s := newFileScene(t, false, 2*mib)
	s.listen("--serve", "--timeout", (shortTimeout - time.Second).String())
	s.newLinks(1)
	s.sleep(s.dial(), emulator.Up)
	s.sender.succeeds()
	s.checkSame()
	if !slices.ContainsFunc(s.listener.seen("error"), func(e event) bool { return strings.Contains(e.Message, "no link made progress") }) {
		t.Error("the server never gave up")
	}
}
