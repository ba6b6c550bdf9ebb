//go:build unix

package remote

import (
	"os"
	"os/exec"
	"syscall"

	"github.com/creack/pty"
)

// sshCommand keeps Ctrl-C from ending ssh, which must survive it to carry the outcome of the transfer.
//
// Ctrl-C reaches every process in the terminal's process group, and ssh has to stay in that group to ask for
// passwords. So it is started with SIGINT ignored, which OpenSSH leaves as it is unless it joins a shared connection.
// An ssh that needs no terminal gets a session of its own, where neither it nor that for a jump host can ask anything.
func sshCommand(args []string, mayUseTerminal bool) *exec.Cmd {
	if shell, err := exec.LookPath("/bin/sh"); err == nil && mayUseTerminal {
		args = append([]string{shell, "-c", `trap "" INT; exec "$@"`, "sh"}, args...)
	}
	cmd := exec.Command(args[0], args[1:]...)
	cmd.SysProcAttr = &syscall.SysProcAttr{Setsid: !mayUseTerminal}
	return cmd
}

// openTerminal returns this process's terminal, or nil.
func openTerminal() *os.File {
	terminal, _ := os.OpenFile("/dev/tty", os.O_WRONLY, 0)
	return terminal
}

// openPseudoTerminal returns nil if the system cannot provide one.
func openPseudoTerminal() (reading, writing *os.File) {
	reading, writing, _ = pty.Open()
	return reading, writing
}
