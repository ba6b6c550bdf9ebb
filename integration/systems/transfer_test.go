//go:build linux

package systems

import (
	"bytes"
	"errors"
	"fmt"
	"io/fs"
	"net"
	"os"
	"strings"
	"testing"
	"time"

	"github.com/udmtransfer/udm/integration/harness"

	"github.com/udmtransfer/udm/internal/emulator"
)

// addVariety makes entries of every kind that both systems have.
func (s *crossSetup) addVariety() {
	s.write("noise", 0, noise(2*mib+1))
	s.write("inner/text", 0, bytes.Repeat([]byte("All this will be compressed. "), 40_000))
	s.write("inner/deeper/größe", 0, noise(1))
	s.write("empty", 0, nil)
	s.write("read-only", 0, noise(777))
	noError(s.T, os.Chmod(s.source("read-only"), 0o444))
	if !s.hasWindows() {
		noError(s.T, os.Link(s.source("inner/text"), s.source("second name")))
		noError(s.T, os.Symlink("inner/text", s.source("link")))
		s.setTime("link", in2040)
	}
	s.setTime("noise", in2040)
	s.setTime("empty", in2110)
	s.setTime("inner", in2040)
}

// codedLinks returns four links. The first two, whose symbols are not coded, stop early.
func codedLinks(flag, link string) []string {
	return []string{flag, link + ",cap=300kB", flag, link + ",cap=300kB", flag, link, flag, link}
}

func (s *crossSetup) succeedsWithCoding(sender, receiver *harness.Command) {
	s.T.Helper()
	sent, received := sender.Succeeds(), receiver.Succeeds()
	if received.CodedSymbols == 0 {
		s.T.Errorf("no coded symbol was used: %+v and %+v", sent, received)
	}
	s.checkSame()
}

func TestUploadByQUIC(t *testing.T) {
	bothWays(t, func(t *testing.T, s *crossSetup) {
		s.addVariety()
		receiver := s.receive("--listen", harness.AnyPort)
		s.succeedsWithCoding(s.send(append(codedLinks("--to", addressOf(receiver)+",udp"), "--compress", "on")...), receiver)
	})
}

// Symbols of an odd size lie at every alignment.
func TestDownloadByTCP(t *testing.T) {
	bothWays(t, func(t *testing.T, s *crossSetup) {
		s.addVariety()
		sender := s.send("--listen", harness.AnyPort, "--compress", "on", "-k", "37", "--symbol-size", "1001")
		s.succeedsWithCoding(sender, s.receive(codedLinks("--from", addressOf(sender)+",tcp")...))
	})
}

func TestResumeAfterBothEndsAreKilled(t *testing.T) {
	bothWays(t, func(t *testing.T, s *crossSetup) {
		s.write("noise", 0, noise(3*mib))
		// One link stops midway, and one that never answers keeps the sender waiting.
		silent, err := net.ListenPacket("udp", harness.AnyPort)
		noError(t, err)
		defer func() { _ = silent.Close() }()
		receiver := s.receive("--listen", harness.AnyPort)
		sender := s.send("--to", addressOf(receiver)+",cap=2MB", "--to", silent.LocalAddr().String()+",udp")
		receiver.Until("progress is recorded", func() bool { _, recorded := s.Journaled("tree"); return recorded > 0 })
		receiver.Kill()
		sender.Kill()

		_, recorded := s.Journaled("tree")
		if sent := s.upload(); sent.ResumedBytes != recorded || recorded >= sent.TotalBytes {
			t.Errorf("%d of %d bytes were resumed, and %d recorded", sent.ResumedBytes, sent.TotalBytes, recorded)
		}
		s.checkSame()
	})
}

func TestOffsetsPast4GiB(t *testing.T) {
	bothWays(t, func(t *testing.T, s *crossSetup) {
		for _, offset := range []int64{0, 2*gib - 50*kib, 4*gib - 50*kib, 4*gib + 9*mib} {
			s.write("large", offset, noise(100*kib))
		}
		s.write("later in the stream", 0, noise(kib))
		s.replaceReadOnlyFile()
		s.upload()
		s.checkSame()

		if s.hasWindows() {
			return // Windows finds no holes, and would read all 4 GiB again
		}
		s.replaceReadOnlyFile()
		// Now the receiver reads the file that it has, and copies most of it.
		s.write("large", 4*gib+9*mib, noise(10))
		if sent := s.upload("--overwrite"); sent.ResumedBytes < 200*kib {
			t.Errorf("only %d bytes were found to be there", sent.ResumedBytes)
		}
		s.checkSame()
	})
}

func (s *crossSetup) replaceReadOnlyFile() {
	noError(s.T, os.RemoveAll(s.source("read-only")))
	noError(s.T, os.WriteFile(s.source("read-only"), noise(kib), 0o444))
}

// TestOffsetsPast4GiB does this for the other systems.
func TestOverwriteOfAReadOnlyFileWithWindows(t *testing.T) {
	t.Parallel()
	for _, s := range []*crossSetup{newCrossSetup(t, windows, native), newCrossSetup(t, native, windows)} {
		for range 2 {
			s.replaceReadOnlyFile()
			s.upload("--overwrite")
			s.checkSame()
		}
	}
}

// The list of files is long enough to be hashed in several pieces.
func TestMirrors(t *testing.T) {
	bothWays(t, func(t *testing.T, s *crossSetup) {
		s.write("noise", 0, noise(mib+1))
		for i := range 300 {
			s.write(fmt.Sprintf("%s/%s/%s%d", strings.Repeat("a", 200), strings.Repeat("b", 200), strings.Repeat("c", 99), i), 0, noise(i))
		}
		first, second := s.send("--serve", "--listen", harness.AnyPort), s.send("--serve", "--listen", harness.AnyPort)
		done := s.receive("--mirror", addressOf(first), "--mirror", addressOf(second)).Succeeds()
		for _, warning := range done.Warnings {
			if strings.HasPrefix(warning, "mirror ") {
				t.Error(warning)
			}
		}
		s.checkSame()
	})
}

func TestOutbox(t *testing.T) {
	eachSystem(t, func(t *testing.T, other *system) {
		s := newCrossSetup(t, other, native)
		address := addressOf(s.receive("--serve", "--listen", harness.AnyPort))
		outbox := s.send("--watch", "--settle", "1s", "--remove-sent", "--to", address+",cap=1GB/month")
		outbox.First("watching")

		content := noise(100 * kib)
		s.write("../new", 0, content)
		s.setTime("../new", in2040)
		noError(t, os.Rename(s.source("../new"), s.source("new")))
		outbox.Until("the file is removed", func() bool {
			_, err := os.Stat(s.source("new"))
			return errors.Is(err, fs.ErrNotExist)
		})
		got, err := os.ReadFile(s.copy("new"))
		noError(t, err)
		info, err := os.Stat(s.copy("new"))
		noError(t, err)
		if !bytes.Equal(got, content) || !info.ModTime().Equal(in2040) {
			t.Errorf("%d bytes from %v arrived", len(got), info.ModTime())
		}
	})
}

// A relay, like a NAT, passes answers only from the address that was dialled. The best
// route would answer from 127.0.0.1.
func TestAWildcardListenerAnswersFromTheAddressDialled(t *testing.T) {
	eachSystem(t, func(t *testing.T, other *system) {
		for _, wildcard := range []string{"0.0.0.0:0", ":0"} {
			s := newCrossSetup(t, native, other)
			s.write("noise", 0, noise(100*kib))
			receiver := s.receive("--listen", wildcard)
			_, port, err := net.SplitHostPort(addressOf(receiver))
			noError(t, err)
			relay, err := emulator.NewRelay("127.0.0.2:"+port, emulator.Spec{}, 0, time.Now())
			noError(t, err)
			t.Cleanup(relay.Close)
			s.send("--timeout", "60s", "--to", relay.Addr()+",udp").Succeeds()
			receiver.Succeeds()
			s.checkSame()
		}
	})
}
