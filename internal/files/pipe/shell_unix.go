//go:build unix

package pipe

import (
	"fmt"
	"os"
	"os/exec"
	"strings"
	"sync"
	"syscall"
)

// pipefailShell returns a shell in which a pipeline fails if any of its commands does, or "".
// Without that option, the failure of the dump in "dump | gzip" is lost.
var pipefailShell = sync.OnceValue(func() string {
	for _, shell := range []string{"/bin/sh", "bash"} {
		if exec.Command(shell, "-o", "pipefail", "-c", ":").Run() == nil {
			return shell
		}
	}
	return ""
})

// HidesFailures reports whether a command may have a pipeline whose failure the shell would not tell.
func HidesFailures(line string) bool { return strings.Contains(line, "|") && pipefailShell() == "" }

// backgroundCommand gives the command a process group of its own, so that all its processes can
// be ended.
func backgroundCommand(line string) *exec.Cmd {
	cmd := exec.Command("/bin/sh", "-c", line)
	if shell := pipefailShell(); shell != "" {
		cmd = exec.Command(shell, "-o", "pipefail", "-c", line)
	}
	cmd.SysProcAttr = &syscall.SysProcAttr{Setpgid: true}
	return cmd
}

// shellCommand is backgroundCommand, except at a terminal. There the command stays in our group,
// so that it can ask for a password and gets Ctrl-C.
func shellCommand(line string) *exec.Cmd {
	cmd := backgroundCommand(line)
	if terminal, err := os.Open("/dev/tty"); err == nil {
		_ = terminal.Close() // it was not used
		cmd.SysProcAttr.Setpgid = false
	}
	return cmd
}

// startGuarded starts a backgroundCommand that dies with this process, until release is called. A
// second shell reads the command's group from a pipe, and ends that group if the pipe then breaks.
func startGuarded(cmd *exec.Cmd) (release func(), err error) {
	guard := exec.Command("/bin/sh", "-c", `read -r group && ! read -r over && kill -s KILL -- "-$group"`)
	guard.SysProcAttr = &syscall.SysProcAttr{Setpgid: true}
	input, err := guard.StdinPipe()
	if err == nil {
		err = guard.Start()
	}
	if err != nil {
		return nil, err
	}
	// Writes fail only if the guard has gone, and its exit code says nothing.
	if err := cmd.Start(); err != nil {
		_, _ = input.Close(), guard.Wait()
		return nil, err
	}
	_, _ = fmt.Fprintln(input, cmd.Process.Pid)
	return func() {
		_, _ = fmt.Fprintln(input)
		_ = guard.Wait()
	}, nil
}

// groupRuns reports whether any process of a backgroundCommand is left.
func groupRuns(cmd *exec.Cmd) bool { return syscall.Kill(-cmd.Process.Pid, 0) == nil }

func stop(cmd *exec.Cmd, force bool) {
	signal := syscall.SIGTERM
	if force {
		signal = syscall.SIGKILL
	}
	if cmd.SysProcAttr.Setpgid {
		_ = syscall.Kill(-cmd.Process.Pid, signal) // it may have ended just now
	} else {
		_ = cmd.Process.Signal(signal) // likewise
	}
}

func explainExit(state *os.ProcessState) string {
	if state != nil && state.ExitCode() == 128+int(syscall.SIGPIPE) {
		return "; if a pipeline is meant to stop early, as at head, begin the command with: set +o pipefail;"
	}
	return ""
}
