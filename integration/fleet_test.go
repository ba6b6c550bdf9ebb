package integration

import (
	"fmt"
	"os"
	"os/exec"
	"path/filepath"
	"slices"
	"strings"
	"testing"

	"github.com/udmtransfer/udm/integration/harness"
	"github.com/udmtransfer/udm/transport"
)

// A fleet is a listener with a senders file, and machines that each have a key. The machine "shared"
// is never listed.
type fleet struct {
	*harness.CommandSetup
	folder string // of the senders file and the key files
	keys   map[string]transport.Key
}

func newFleet(t *testing.T, download bool, lines ...string) *fleet {
	f := &fleet{CommandSetup: harness.NewCommandSetup(t, download), folder: t.TempDir(), keys: make(map[string]transport.Key)}
	f.ReceiveArgs = nil
	f.list(lines...)
	return f
}

func (f *fleet) keyFile(machine string) string {
	path := filepath.Join(f.folder, machine+".key")
	if _, made := f.keys[machine]; !made {
		f.keys[machine] = transport.NewKey()
		noError(f.T, os.WriteFile(path, []byte(f.keys[machine].String()), 0o600))
	}
	return path
}

func (f *fleet) sendersFile() string { return filepath.Join(f.folder, "senders") }

// list writes the senders file. Each line is a name and options, between which it puts the key.
func (f *fleet) list(lines ...string) {
	var text strings.Builder
	for _, line := range lines {
		name, options, _ := strings.Cut(line, " ")
		f.keyFile(name)
		fmt.Fprintln(&text, name, f.keys[name], options)
	}
	noError(f.T, os.WriteFile(f.sendersFile(), []byte(text.String()), 0o600))
}

func (f *fleet) serve(args ...string) {
	f.Listen(append(args, "--serve", "--senders", f.sendersFile(), "--out", f.To)...)
}

// send has a machine send one file with this text.
func (f *fleet) send(machine, path, text string) *harness.Command {
	from := f.T.TempDir()
	put(f.T, filepath.Join(from, path), text)
	top, _, _ := strings.Cut(path, "/")
	return f.Start(true, "--key-file", f.keyFile(machine), "--to", f.Address, filepath.Join(from, top))
}

func put(t *testing.T, path, text string) {
	noError(t, os.MkdirAll(filepath.Dir(path), 0o750))
	noError(t, os.WriteFile(path, []byte(text), 0o600))
}

// textsIn lists the files under a folder, each as its path and its text.
func textsIn(folder string) (texts []string) {
	for _, name := range filesIn(folder) {
		text, _ := os.ReadFile(filepath.Join(folder, name)) // It may be changing.
		texts = append(texts, name+"="+string(text))
	}
	return texts
}

func checkTexts(t *testing.T, folder string, want ...string) {
	t.Helper()
	if got := textsIn(folder); !slices.Equal(got, want) {
		t.Errorf("the folder holds %q, want %q", got, want)
	}
}

func untilTexts(c *harness.Command, folder string, want ...string) {
	c.Until(fmt.Sprintf("%s holds %q", folder, want), func() bool { return slices.Equal(textsIn(folder), want) })
}

func TestEachSenderHasItsOwnFolderAndTerms(t *testing.T) {
	t.Parallel()
	f := newFleet(t, false, "a", "b overwrite", "c keep-both", "d")
	f.To = filepath.Join(f.To, "inbox")
	f.serve("--key-file", f.keyFile("shared"))
	for _, machine := range []string{"a", "b", "c", "shared"} {
		f.send(machine, "f", machine+"1").Succeeds()
	}
	f.send("a", "f", "a2").Fails(1, "--overwrite")
	f.send("b", "f", "b2").Succeeds()
	f.send("c", "f", "c2").Succeeds()
	f.send("b", "a/f", "forged").Succeeds()
	f.send("shared", "A/g", "forged").Fails(1, "a key of its own")
	f.send("stranger", "f", "forged").Fails(3, "does not match")
	checkTexts(t, f.To, "a/f=a1", "b/a/f=forged", "b/f=b2", "c/f=c1", "c/f.2=c2", "f=shared1")

	if elsewhere := t.TempDir(); os.Symlink(elsewhere, filepath.Join(f.To, "d")) == nil {
		f.send("d", "f", "led astray").Fails(5, "must be the folder of that sender")
		checkTexts(t, elsewhere)
	}
}

func TestRevocationEndsWhatASenderHasOpenAndNothingElse(t *testing.T) {
	t.Parallel()
	f := newFleet(t, false, "stolen", "honest")
	f.serve("--key-file", f.keyFile("shared"), "--overwrite")
	stream := func(machine, link, name string) (*harness.Command, *os.File) {
		input, output, err := os.Pipe()
		noError(t, err)
		t.Cleanup(func() { _, _ = input.Close(), output.Close() })
		f.AdjustSender = func(cmd *exec.Cmd) { cmd.Stdin = input }
		defer func() { f.AdjustSender = nil }()
		c := f.Start(true, "--key-file", f.keyFile(machine), "--to", f.Address+link, "--name", name, "-")
		c.First("start")
		return c, output
	}
	shared, sharedInput := stream("shared", "", "new")
	overUDP, _ := stream("stolen", "", "udp")
	overTCP, _ := stream("stolen", ",tcp", "tcp")
	honest, input := stream("honest", "", "stream")
	put(t, filepath.Join(f.From, "before"), "1")
	outbox := f.Start(true, "--key-file", f.keyFile("stolen"), "--to", f.Address, "--watch", "--settle", "0", "--remove-sent", "--name", "box", "--state", t.TempDir(), f.From)
	outbox.First("done")

	// The machine gets a new key under its old name.
	oldKey := filepath.Join(f.folder, "old.key")
	noError(t, os.Rename(f.keyFile("stolen"), oldKey))
	delete(f.keys, "stolen")
	f.list("honest", "stolen", "new")
	overUDP.Fails(3, "revoked")
	overTCP.Fails(3, "revoked")
	put(t, filepath.Join(f.From, "after"), "2")
	if failure := outbox.First("error"); failure.ExitCode != 3 {
		t.Errorf("on its kept connection, the outbox met with %+v", failure)
	}
	noError(t, sharedInput.Close())
	shared.Fails(1, "a key of its own") // Its name has been given to a sender since it began.
	f.send("new", "f", "3").Succeeds()
	f.send("stolen", "f", "4").Succeeds()
	noError(t, input.Close())
	honest.Succeeds()
	untilTexts(f.Listener, f.To, "honest/stream=", "new/f=3", "stolen/box/before=1", "stolen/f=4")
	checkTexts(t, f.From, "after=2")
}

func TestAListeningOutboxGivesEachReceiverWhatIsInItsFolder(t *testing.T) {
	t.Parallel()
	f := newFleet(t, true, "a", "b", "absent")
	for path, text := range map[string]string{"a/early": "1", "a/deep/er/file": "2", "a/skipped.tmp": "3", "absent/f": "4", "unlisted/f": "5", "loose": "6"} {
		put(t, filepath.Join(f.From, path), text)
	}
	f.SendArgs = []string{"--watch", "--remove-sent", "--remove-empty", "--exclude", "*.tmp", "--settle", "50ms", "--state", t.TempDir(), "--senders", f.sendersFile(), f.From}
	f.Listen()
	receivers, aboard := make(map[string]*harness.Command), make(map[string]string)
	for _, machine := range []string{"a", "b"} {
		aboard[machine] = t.TempDir()
		receivers[machine] = f.Start(false, "--serve", "--from", f.Address, "--key-file", f.keyFile(machine), "--out", aboard[machine])
	}
	untilTexts(receivers["a"], aboard["a"], "deep/er/file=2", "early=1")
	untilTexts(f.Listener, filepath.Join(f.From, "a"), "skipped.tmp=3")
	put(t, filepath.Join(f.From, "a/early"), "7") // The name is used again.
	put(t, filepath.Join(f.From, "b/late"), "8")  // This folder is new.
	untilTexts(receivers["a"], aboard["a"], "deep/er/file=2", "early=1", "early.2=7")
	untilTexts(receivers["b"], aboard["b"], "late=8")
	untilTexts(f.Listener, f.From, "a/skipped.tmp=3", "absent/f=4", "loose=6", "unlisted/f=5")
	for _, name := range []string{"unlisted", "loose"} {
		if !slices.ContainsFunc(f.Listener.Seen("warning"), func(e harness.Event) bool { return strings.Contains(e.Message, name+`" is not sent`) }) {
			t.Errorf("no warning names %s", name)
		}
	}

	// A link to another sender's folder takes the place of one that is in use.
	folder := filepath.Join(f.From, "a")
	if noError(t, os.RemoveAll(folder)); os.Symlink("absent", folder) == nil {
		f.Listener.Until("it refuses the link", func() bool {
			return slices.ContainsFunc(f.Listener.Seen("error"), func(e harness.Event) bool { return strings.Contains(e.Message, "a real folder") })
		})
		checkTexts(t, filepath.Join(f.From, "absent"), "f=4")
	}

	f.list("a")
	if code := receivers["b"].ExitCode(); code != 3 || receivers["a"].HasExited() {
		t.Errorf("the revoked receiver exited with %d", code)
	}
	if _, err := os.Stat(filepath.Join(f.From, "b")); err != nil {
		t.Errorf("--remove-empty took a sender's folder: %v", err)
	}
}

// A released sender gives no hint of its key, so it can have only the listener's own.
func testReleasedSenderReachesAFleetsServer(t *testing.T, released func(*exec.Cmd)) {
	f := newFleet(t, false, "listed")
	f.serve("--key-file", f.keyFile("shared"))
	f.AdjustSender = released
	f.send("shared", "f", "1").Succeeds()
	f.send("listed", "f", "2").Fails(3, "does not match")
	checkTexts(t, f.To, "f=1")
}

func testReleasedEndsAreToldOfAListeningOutbox(t *testing.T, released func(*exec.Cmd)) {
	s := harness.NewCommandSetup(t, true)
	file := s.AddFile("f", 100)
	s.Listen("--watch", "--settle", "0", "--remove-sent", "--state", t.TempDir(), s.From)
	s.AdjustReceiver = released
	s.Start(false, "--from", s.Address).Fails(1, "is an outbox")

	// A released listener has one transfer to give, and the receiver that it turns away must not use that up.
	s.Address, s.AdjustSender, s.AdjustReceiver = harness.AnyPort, released, nil
	s.Listen(file)
	s.Start(false, "--from", s.Address, "--serve").Fails(1, "too old")
	s.Start(false, "--from", s.Address)
	s.Succeeds()
}
