//go:build !unix

package remote

import (
	"os"
	"os/exec"
)

func sshCommand(args []string, _ bool) *exec.Cmd { return exec.Command(args[0], args[1:]...) }

// openTerminal returns the console of Windows, or nil. There is no pseudo-terminal.
func openTerminal() (terminal, reading, writing *os.File) {
	terminal, _ = os.OpenFile("CONOUT$", os.O_WRONLY, 0)
	return terminal, nil, nil
}
