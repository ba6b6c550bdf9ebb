package integration

import (
	"bytes"
	"errors"
	"fmt"
	"net"
	"os"
	"os/exec"
	"path/filepath"
	"slices"
	"strconv"
	"strings"
	"syscall"
	"testing"

	"github.com/udmtransfer/udm/integration/harness"

	"github.com/udmtransfer/udm/integration/lab"
)

// A box is a real sshd on loopback, known to ssh as "box". Its login is noisy, starts in
// the setup's folder to receive into, and lacks the commands in its PATH.
type box struct {
	*harness.CommandSetup
	folder string
	sshd   *lab.SSHD
}

func newBox(t *testing.T) *box {
	b := &box{CommandSetup: harness.NewCommandSetup(t, false), folder: t.TempDir()}
	b.force(`sh -c "exec $SSH_ORIGINAL_COMMAND"`)
	listener, err := net.Listen("tcp", "127.0.0.1:0")
	noError(t, err)
	b.sshd, err = lab.StartSSHD(listener, t.TempDir(), "KexAlgorithms curve25519-sha256\nForceCommand "+b.at("login"))
	if errors.Is(err, lab.ErrNoSSHD) {
		t.Skip(err)
	}
	noError(t, err)
	t.Cleanup(func() {
		b.sshd.Close()
		for _, pid := range b.running() {
			_ = syscall.Kill(pid, syscall.SIGKILL)
		}
	})
	b.editClient("IdentitiesOnly", "RequestTTY force\nIdentitiesOnly")
	return b
}

// force sets the command that every login runs.
func (b *box) force(command string) {
	b.write("login", fmt.Sprintf("#!/bin/sh\nprintf Welcome; echo Banner >&2; echo $$ >>%q; cd %q; HOME=$PWD; export XDG_STATE_HOME=%q; exec %s\n", b.at("pids"), b.To, b.at("state"), command))
}

func (b *box) at(name string) string { return filepath.Join(b.folder, name) }

func (b *box) write(name, text string) { noError(b.T, os.WriteFile(b.at(name), []byte(text), 0o700)) }

// editClient replaces text in ssh's settings, by pairs of old and new.
func (b *box) editClient(pairs ...string) {
	settings, err := os.ReadFile(b.sshd.Config)
	noError(b.T, err)
	noError(b.T, os.WriteFile(b.sshd.Config, []byte(strings.NewReplacer(pairs...).Replace(string(settings))), 0o600))
}

// running returns the far ends that still run. It looks only at those that the box started.
func (b *box) running() (pids []int) {
	list, _ := os.ReadFile(b.at("pids"))
	for field := range strings.FieldsSeq(string(list)) {
		arguments, _ := os.ReadFile("/proc/" + field + "/cmdline")
		if pid, _ := strconv.Atoi(field); bytes.Contains(arguments, []byte(harness.Commands(b.T))) {
			pids = append(pids, pid)
		}
	}
	return pids
}

// logins counts those that the server has admitted.
func (b *box) logins() int {
	list, _ := os.ReadFile(b.at("pids"))
	return bytes.Count(list, []byte("\n"))
}

func (b *box) leavesNothingRunning() {
	b.T.Helper()
	if !harness.Poll(nil, func() bool { return len(b.running()) == 0 }) {
		b.T.Fatal("a far end still runs")
	}
}

// run starts a command with no key. Any port will do for the far end.
func (b *box) run(name string, adjust func(*exec.Cmd), args ...string) *harness.Command {
	cmd := exec.Command(filepath.Join(harness.Commands(b.T), name), slices.Concat([]string{"--json", "--quiet", "--remote-path", harness.Commands(b.T), "--ports", "20000-29999"}, args)...)
	cmd.Dir, cmd.Env = b.From, append(os.Environ(), "UDM_SSH="+b.sshd.Command(), "UDM_KEY=", "GORACE=atexit_sleep_ms=0")
	cmd.SysProcAttr = &syscall.SysProcAttr{Setsid: true} // ssh must not find the terminal of the tests
	if adjust != nil {
		adjust(cmd)
	}
	return harness.StartCommand(b.T, name, cmd)
}

func (b *box) send(args ...string) *harness.Command { return b.run("udmsend", nil, args...) }

func TestSSHThereAndBack(t *testing.T) {
	t.Parallel()
	b := newBox(t)
	const odd = "it's \"$HOME\" `x` * \\ é"
	b.AddFile(odd+"/a:b", 300*kib)
	b.AddFile(odd+"/tree/f", 9)
	noError(t, os.Mkdir(filepath.Join(b.To, odd), 0o700))
	b.send("./"+odd+"/a:b", odd+"/tree", "box:~/"+odd+"/").Succeeds()
	b.CheckSame()

	noError(t, os.RemoveAll(filepath.Join(b.From, odd, "tree")))
	b.run("udmrecv", nil, "box:"+odd+"/tree", "box:"+b.To+"/"+odd+"/a:b", "--out", odd).Succeeds()
	b.CheckSame()
	b.leavesNothingRunning()
}

func TestSSHTakesPipesAndNamesAsScpDoes(t *testing.T) {
	t.Parallel()
	b := newBox(t)
	content := harness.Noise("piped", 100*kib)
	b.run("udmsend", func(cmd *exec.Cmd) { cmd.Stdin = bytes.NewReader(content) }, "-", "box:piped").Succeeds()
	var output bytes.Buffer
	b.run("udmrecv", func(cmd *exec.Cmd) { cmd.Stdout = &output }, "box:piped", "--out", "-").Succeeds()
	if !bytes.Equal(output.Bytes(), content) {
		t.Errorf("%d other bytes came back", output.Len())
	}
	b.send(b.AddFile("piped", 9), "box:").Fails(1, "--overwrite")
	b.send("--overwrite", "piped", "box:").Succeeds()
	b.AddFile("tree/f", 9)
	b.send("tree", "box:renamed/").Succeeds()
	noError(t, os.Rename(filepath.Join(b.From, "tree"), filepath.Join(b.From, "renamed")))
	b.CheckSame()
}

func TestSSHPassesKeepBothOn(t *testing.T) {
	t.Parallel()
	b := newBox(t)
	for _, text := range []string{"one", "two"} {
		b.send("--keep-both", "--exec", "printf "+text, "--name", "f", "box:"+b.To).Succeeds()
	}
	if content, err := os.ReadFile(filepath.Join(b.To, "f.2")); string(content) != "two" {
		t.Errorf("%q, %v", content, err)
	}
}

func TestSSHMayDieAndSoMayTheSender(t *testing.T) {
	t.Parallel()
	b := newBox(t)
	args := []string{"--via", "rate=8mbit", "--timeout", "never", b.AddFile(fileName, 4*mib), "box:"}
	first := b.send(args...)
	first.UntilDelivered(1)
	far := b.running()
	if len(far) != 1 {
		t.Fatalf("the far ends are %v", far)
	}
	for _, path := range []string{"environ", "cmdline"} {
		if text, err := os.ReadFile(fmt.Sprintf("/proc/%d/%s", far[0], path)); err != nil || bytes.Contains(text, []byte("udm1")) {
			t.Errorf("the far end's %s is %q, %v", path, text, err)
		}
	}
	b.sshd.Cut()
	first.UntilLinkIs(1, "down")
	first.UntilDelivered(mib)
	first.Kill() // the far end holds the name, and would wait for ever

	if done := b.send(args...).Succeeds(); done.ResumedBytes < mib {
		t.Errorf("%d bytes were resumed", done.ResumedBytes)
	}
	b.CheckSame()
	b.leavesNothingRunning()
}

// nowhere is a link that cannot be dialled. It stands for a firewall with only ssh's port open.
const nowhere = "bind=::1"

func TestSSHAloneCarriesTheDataAndOutlastsCtrlC(t *testing.T) {
	t.Parallel()
	b := newBox(t)
	input, feed, err := os.Pipe()
	noError(t, err)
	defer func() { _, _ = input.Close(), feed.Close() }()
	typing := b.run("udmsend", func(cmd *exec.Cmd) { cmd.Stdin = input }, "--via", nowhere, "--timeout", "never", "-", "box:")
	_, err = feed.WriteString("some")
	noError(t, err)
	typing.UntilDelivered(1)
	noError(t, syscall.Kill(-typing.Cmd.Process.Pid, syscall.SIGINT))
	typing.Fails(130, "interrupted")
	b.leavesNothingRunning()

	if done := b.send("--via", nowhere, b.AddFile(fileName, 2*mib), "box:").Succeeds(); done.Links[0].Bytes > 0 || done.Links[1].Bytes < 2*mib {
		t.Errorf("the links carried %+v", done.Links)
	}
	b.CheckSame()
}

// lockKey gives the key the passphrase "secret". The result makes a command answer ssh's questions.
func (b *box) lockKey() (answering func(answer string) func(*exec.Cmd)) {
	key, err := os.ReadFile(b.sshd.Key)
	noError(b.T, err)
	b.write("locked", string(key))
	noError(b.T, exec.Command("ssh-keygen", "-q", "-p", "-a", "1", "-N", "secret", "-f", b.at("locked")).Run())
	b.editClient(b.sshd.Key, b.at("locked"), "Checking no", "Checking ask")
	b.write("person", "#!/bin/sh\ncase $1 in *yes/no*) echo yes;; *) echo $ANSWER;; esac\n")
	return func(answer string) func(*exec.Cmd) {
		return func(cmd *exec.Cmd) {
			cmd.Env = append(cmd.Env, "SSH_ASKPASS="+b.at("person"), "SSH_ASKPASS_REQUIRE=force", "DISPLAY=none", "SSH_AUTH_SOCK=", "ANSWER="+answer)
		}
	}
}

func TestSSHAsksItsQuestions(t *testing.T) {
	t.Parallel()
	b := newBox(t)
	answering := b.lockKey()
	b.run("udmsend", answering("wrong"), b.AddFile(fileName, 9), "box:").Fails(1, "Permission denied")
	b.run("udmsend", answering("secret"), fileName, "box:").Succeeds()
	b.CheckSame()
}

func TestSSHFailuresLeaveNothingRunning(t *testing.T) {
	t.Parallel()
	b := newBox(t)
	file := b.AddFile(fileName, 9)
	b.send(file, "box:no/such/").Fails(5, `on box: there is no folder "no/such/"`)
	b.run("udmrecv", nil, "box:missing").Fails(5, `on box: cannot read "missing"`)
	b.send("--timeout", "never", "missing", "box:").Fails(5, `cannot read "missing"`)
	b.send("--remote-path", b.folder, file, "box:").Fails(1, "install udm there")
	b.leavesNothingRunning()
}

func TestSSHFetchesOnlyWhatWasAskedFor(t *testing.T) {
	t.Parallel()
	b := newBox(t)
	addTheirs(b.CommandSetup, ".profile", 9)
	addTheirs(b.CommandSetup, "a", 9)
	swap := `read request; (echo "$request" | sed 's/"YQ=="/"LnByb2ZpbGU="/'; exec cat) | ` // "a" for ".profile", in base64
	b.write("udmsend", "#!/bin/sh\n"+swap+harness.Commands(b.T)+`/udmsend "$@"`)
	b.run("udmrecv", nil, "--remote-path", b.folder, "box:a").Fails(1, `".profile", which was not asked for`)
	if left := harness.Describe(t, b.From); len(left) > 1 {
		t.Errorf("it left %q", left)
	}
	b.run("udmrecv", nil, "box:").Succeeds()
}

func TestSSHOutboxLogsInOnceAndOutlivesItsFarEnd(t *testing.T) {
	t.Parallel()
	b := newBox(t)
	dropFile(b.CommandSetup, "first", 9)
	b.Sender = b.send("--watch", "--remove-sent", "--settle", "50ms", "--timeout", "5s", "--state", t.TempDir(), "--via", "rate=8mbit,cap=1GB/day", "out", "box:inbox")
	if e := b.Sender.First("error"); !strings.Contains(e.Message, "no folder") {
		t.Errorf("a DEST that is missing gave %+v", e)
	}
	b.To = filepath.Join(b.To, "inbox")
	noError(t, os.Mkdir(b.To, 0o700))
	untilEmpty(b.CommandSetup)

	dropFile(b.CommandSetup, "second", 3*mib)
	b.Sender.UntilDelivered(mib)
	if b.logins() != 1 {
		t.Errorf("it has logged in %d times", b.logins())
	}
	for _, pid := range b.running() {
		noError(t, syscall.Kill(pid, syscall.SIGKILL))
	}
	untilEmpty(b.CommandSetup)
	if got := filesIn(b.To); len(got) != 2 || !holdsWhole(b.To, "first", 9) || !holdsWhole(b.To, "second", 3*mib) {
		t.Errorf("the far end has %q", got)
	}
	b.Sender.Signal(syscall.SIGTERM)
	b.leavesNothingRunning()
}

func TestSSHOutboxAppends(t *testing.T) {
	t.Parallel()
	b := newBox(t)
	noError(t, os.Mkdir(filepath.Join(b.From, "out"), 0o700))
	w := newLogWriter(t, filepath.Join(b.From, "out", "a.log"))
	b.Sender = b.send("--watch", "--append", "*.log", "--settle", "20ms", "--state", t.TempDir(), "out", "box:")
	for range 2 {
		w.write(9)
		b.Sender.Until("the log arrives", func() bool { return w.isIn(b.To) })
	}
}

func TestSSHIsNotStartedWhileEveryLinkIsCapped(t *testing.T) {
	t.Parallel()
	b := newBox(t)
	args := []string{"--state", t.TempDir(), "--via", "cap=200kB/month", b.AddFile(fileName, mib), "box:"}
	for run := 0; ; run++ {
		logins := b.logins()
		b.send(args...).Fails(4, "used up its cap")
		if run > 0 && b.logins() == logins {
			return
		} else if run == 5 {
			t.Fatal("it still logs in")
		}
	}
}
