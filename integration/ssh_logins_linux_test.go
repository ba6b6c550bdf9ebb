package integration

import (
	"bytes"
	"fmt"
	"io"
	"net"
	"os"
	"os/exec"
	"path/filepath"
	"regexp"
	"strconv"
	"strings"
	"sync"
	"syscall"
	"testing"

	"github.com/creack/pty"

	"github.com/udmtransfer/udm/integration/harness"
)

func (b *box) port() string {
	settings, err := os.ReadFile(b.sshd.Config)
	noError(b.T, err)
	return string(regexp.MustCompile(`Port (\d+)`).FindSubmatch(settings)[1])
}

func TestSSHTakesTheHabitsOfScp(t *testing.T) {
	t.Parallel()
	b := newBox(t)
	for _, name := range []string{"d/a.txt", "d/b.txt"} {
		b.AddFile(name, 9)
	}
	b.send("-rpaz", "--ssh", "ssh -p 1", "-P", b.port(), "-J", "box", "-F", b.sshd.Config, "-i", b.sshd.Key,
		"-o", "StrictHostKeyChecking=no", "-o", "UserKnownHostsFile "+b.at("known"), "d", "127.0.0.1:").Succeeds()
	noError(t, os.RemoveAll(filepath.Join(b.From, "d")))
	noError(t, os.Mkdir(filepath.Join(b.From, "d"), 0o700))
	b.run("udmrecv", nil, "box:?/*.txt", "d").Succeeds()
	if got := filesIn(filepath.Join(b.From, "d")); len(got) != 2 {
		t.Errorf("it fetched %q", got)
	}
}

func TestSSHPrintsACommandThatInstallsUdm(t *testing.T) {
	harness.SkipUnderRaceDetector(t)
	t.Parallel()
	b := newBox(t)
	args := []string{"--remote-path", "~/my bin", b.AddFile(fileName, 9), "box:"}
	failed := b.send(args...)
	failed.Fails(1, "install udm there with this command")
	_, command, _ := strings.Cut(failed.First("error").Message, ": ")
	b.force(`sh -c "$SSH_ORIGINAL_COMMAND"`)
	install := exec.Command("sh", "-c", command)
	install.Dir = ".." // A build for another C library needs the source.
	if output, err := install.CombinedOutput(); err != nil {
		t.Fatalf("%s: %v: %.500q", command, err, output)
	}
	b.send(args...).Succeeds()
}

func TestSSHKeysCanBeConfined(t *testing.T) {
	t.Parallel()
	b := newBox(t)
	inside := filepath.Join(b.To, "in")
	noError(t, os.Mkdir(inside, 0o700))
	confine := func(program, flags string) {
		b.force(fmt.Sprintf("%s/%s --confine in --ports 20000-29999 %s", harness.Commands(t), program, flags))
	}
	confine("udmrecv", "")
	b.send(b.AddFile("d/f", 9), "box:").Succeeds()
	b.send("d/f", "box:../").Fails(1, "confined to one folder")
	b.send("--overwrite", b.AddFile("d/f", 10), "box:").Fails(1, "may not use --overwrite")
	b.run("udmrecv", nil, "box:f").Fails(1, "can only deliver")
	noError(t, os.Symlink("..", filepath.Join(b.From, "d/up")))
	b.send("--contents", "--keep-both", "d", "box:").Fails(1, "which --confine forbids")
	if said, err := exec.Command("ssh", "-F", b.sshd.Config, "-T", "box", "touch x").CombinedOutput(); err == nil || !bytes.Contains(said, []byte("only be used by udm")) {
		t.Errorf("a command gave %v: %s", err, said)
	}

	confine("udmrecv", "--overwrite")
	b.send("--delete", "d", "box:").Fails(1, "may not use --delete")
	b.send("--overwrite", "d/f", "box:"+inside).Succeeds()

	confine("udmsend", "")
	b.run("udmrecv", nil, "-L", "box:").Fails(1, "may not use --copy-links")
	b.run("udmrecv", nil, "box:*").Succeeds()
	if got := filesIn(b.To); len(got) != 1 || !bytes.Equal(read(t, b.From, "f"), read(t, b.From, "d/f")) {
		t.Errorf("the far end has %q", got)
	}
}

func read(t *testing.T, folder, name string) []byte {
	content, err := os.ReadFile(filepath.Join(folder, name))
	noError(t, err)
	return content
}

func TestSSHLogsInAgainIfThatAsksNothing(t *testing.T) {
	skipUnlessHeavy(t)
	t.Parallel()
	for _, locked := range []bool{false, true} {
		harness.InParallel(t, fmt.Sprint("locked=", locked), func(t *testing.T) {
			b := newBox(t)
			var adjust func(*exec.Cmd)
			if locked {
				adjust = b.lockKey()("secret")
			}
			b.AddFile("tree/f", 3*mib)
			sender := b.run("udmsend", adjust, "--via", "rate=8mbit", "--ports", b.busyPort(), "--timeout", "never", "tree", "box:")
			sender.UntilDelivered(mib)
			if b.sshd.Cut(); locked {
				sender.Fails(4, "cannot log in again without asking you")
			} else if done := sender.Succeeds(); done.ResumedBytes == 0 {
				t.Error("nothing was resumed")
			} else {
				b.CheckSame()
			}
			b.leavesNothingRunning()
		})
	}
}

// busyPort returns a port that the far end cannot have.
func (b *box) busyPort() string {
	conn, err := net.ListenPacket("udp", "127.0.0.1:0")
	noError(b.T, err)
	b.T.Cleanup(func() { _ = conn.Close() })
	return strconv.Itoa(conn.LocalAddr().(*net.UDPAddr).Port)
}

func TestSSHObeysACapWithoutAnyDirectLink(t *testing.T) {
	skipUnlessHeavy(t)
	t.Parallel()
	b := newBox(t)
	const limit = 500_000
	sender := b.send("--state", t.TempDir(), "--ports", b.busyPort(), "--via", fmt.Sprint("cap=", limit, "/month"), b.AddFile(fileName, 2*mib), "box:")
	sender.Fails(4, "used up its cap")
	if used := sender.First("error").WireBytes(); used < limit/2 || used > limit {
		t.Errorf("ssh carried %d bytes", used)
	}
}

func TestSSHLeavesTheUsersOtherSessionsAlone(t *testing.T) {
	skipUnlessHeavy(t)
	t.Parallel()
	for name, options := range map[string]string{"in the settings": "", "in the command": " -oControlMaster=auto"} {
		harness.InParallel(t, name, func(t *testing.T) {
			b := newBox(t)
			sockets, err := os.MkdirTemp("", "mux") // The path of a socket must be short.
			noError(t, err)
			defer func() { _ = os.RemoveAll(sockets) }()
			b.editClient("RequestTTY force", "ControlMaster auto\nControlPath "+sockets+"/s")
			args := []string{"--ssh", b.sshd.Command() + options, "--ports", b.busyPort(), "--via", "rate=1mbit", "--timeout", "never", b.AddFile(fileName, 8*mib), "box:"}
			first := b.send(args...)
			first.UntilDelivered(1)
			session := exec.Command("ssh", "-F", b.sshd.Config, "box", "cat")
			input, _ := session.StdinPipe()
			output, _ := session.StdoutPipe()
			noError(t, session.Start())
			defer func() { _, _ = input.Close(), session.Wait() }()
			echoes := func(text string) {
				_, _ = io.WriteString(input, text)
				var got []byte
				for one := make([]byte, 1); !bytes.HasSuffix(got, []byte(text)); got = append(got, one...) {
					_, err := output.Read(one)
					noError(t, err)
				}
			}
			echoes("before")
			interrupt := func(c *harness.Command) {
				noError(t, syscall.Kill(-c.Cmd.Process.Pid, syscall.SIGINT))
				c.Fails(130, "interrupted")
				b.leavesNothingRunning()
			}
			interrupt(first)
			second := b.send(args...) // This one joins the connection that the session is on.
			second.UntilDelivered(1)
			interrupt(second)
			echoes("after")
		})
	}
}

// A console is a pseudo-terminal, and what has been shown on it.
type console struct {
	keys  *os.File
	mu    sync.Mutex
	shown []byte
}

func (c *console) Write(p []byte) (int, error) {
	c.mu.Lock()
	defer c.mu.Unlock()
	c.shown = append(c.shown, p...)
	return len(p), nil
}

func (c *console) shows(text string) func() bool {
	return func() bool {
		c.mu.Lock()
		defer c.mu.Unlock()
		return bytes.Contains(c.shown, []byte(text))
	}
}

// sendAtAConsole starts a udmsend that has a terminal, although its output goes elsewhere.
func (b *box) sendAtAConsole(args ...string) (*harness.Command, *console) {
	keys, terminal, err := pty.Open()
	if err != nil {
		b.T.Skip(err)
	}
	c := &console{keys: keys}
	var copying sync.WaitGroup
	copying.Go(func() { _, _ = io.Copy(c, keys) })
	b.T.Cleanup(func() {
		_ = terminal.Close()
		copying.Wait()
		_ = keys.Close()
	})
	return b.run("udmsend", func(cmd *exec.Cmd) {
		cmd.Stdin, cmd.SysProcAttr.Setctty, cmd.Env = terminal, true, append(cmd.Env, "HOME="+b.folder)
	}, args...), c
}

// No FIDO key is at hand. The script does as OpenSSH does, which asks only if its standard error is a terminal.
func TestSSHMayAskForATouch(t *testing.T) {
	t.Parallel()
	b := newBox(t)
	b.write("touchy", "#!/bin/sh\n[ -t 2 ] && printf '\\rConfirm user presence for key X\\r\\n' >&2\nexec "+b.sshd.Command()+` "$@"`)
	sender, c := b.sendAtAConsole("--ssh", b.at("touchy"), b.AddFile(fileName, 9), "box:")
	sender.Until("it asks", c.shows("Confirm user presence"))
	sender.Succeeds()
}

func TestSSHMayBeDropbear(t *testing.T) {
	t.Parallel()
	b := newBox(t)
	if output, err := exec.Command("dropbearconvert", "openssh", "dropbear", b.sshd.Key, b.at("key")).CombinedOutput(); err != nil {
		t.Skipf("Dropbear is not installed: %v %s", err, output)
	}
	args := []string{"--ssh", "dbclient", "-P", b.port(), "-i", b.at("key"), b.AddFile(fileName, 9), "127.0.0.1:"}
	unattended := func(cmd *exec.Cmd) { cmd.Env = append(cmd.Env, "HOME="+b.folder) }
	b.run("udmsend", unattended, append(args, "--remote-path", "yes")...).Fails(1, "ssh to 127.0.0.1")
	sender, c := b.sendAtAConsole(args...)
	sender.Until("it asks", c.shows("continue connecting? (y/n)"))
	_, err := c.keys.WriteString("y\n")
	noError(t, err)
	if sender.Succeeds(); b.logins() != 1 || !c.shows("fingerprint")() {
		t.Errorf("it logged in %d times", b.logins())
	}
	b.run("udmsend", unattended, append(args, "-J", "127.0.0.1:"+b.port())...).Succeeds()
}

func TestSSHWorksWithTheEndsOfTheLastRelease(t *testing.T) {
	harness.SkipUnderRaceDetector(t)
	skipUnlessHeavy(t)
	t.Parallel()
	b, released := newBox(t), buildRelease(t, release02)
	b.Sender = b.send("--remote-path", released, "--watch", "--remove-sent", "--settle", "50ms", "--state", t.TempDir(), outboxOf(b), "box:")
	for _, name := range []string{"first", "second"} {
		dropFile(b.CommandSetup, name, 9)
		untilEmpty(b.CommandSetup)
	}
	b.run("udmrecv", nil, "--remote-path", released, "box:out/f*").Fails(5, "too old to match patterns")
	b.run("udmrecv", from(released), "box:out/first").Succeeds()
	b.force(harness.Commands(t) + "/udmrecv --confine out --ports 20000-29999")
	b.run("udmsend", from(released), b.AddFile("third", 9), "box:").Succeeds()
	if got := filesIn(filepath.Join(b.To, "out")); len(got) != 3 {
		t.Errorf("the far end has %q", got)
	}
}

func outboxOf(b *box) string {
	noError(b.T, os.MkdirAll(filepath.Join(b.From, "out"), 0o700))
	return "out"
}

func TestSSHTriesNoEmptyPasswordsWhenNobodyCanAnswer(t *testing.T) {
	t.Parallel()
	b := newBox(t)
	b.write("ssh", "#!/bin/sh\ncase $* in *-T*sh\\ -c*) echo \"$@\" >"+b.at("arguments")+";; esac; exit 255")
	for askpass, want := range map[string]bool{"": true, "a program": false} {
		b.run("udmsend", func(cmd *exec.Cmd) {
			cmd.Env = append(cmd.Env, "SSH_ASKPASS="+askpass, "SSH_ASKPASS_REQUIRE=", "DISPLAY=", "WAYLAND_DISPLAY=")
		}, "--ssh", b.at("ssh"), b.AddFile(fileName, 9), "box:").Fails(1, "ssh to box failed")
		if got := read(t, b.folder, "arguments"); bytes.Contains(got, []byte("BatchMode=yes")) != want {
			t.Errorf("with SSH_ASKPASS=%q, ssh got %s", askpass, got)
		}
	}
}
