//go:build !unix

package remote

import (
	"os"
	"os/exec"
)

func sshCommand(args []string, _ bool) *exec.Cmd { return exec.Command(args[0], args[1:]...) }

// openTerminal returns the console of Windows, or nil.
func openTerminal() *os.File {
	terminal, _ := os.OpenFile("CONOUT$", os.O_WRONLY, 0)
	return terminal
}

func openPseudoTerminal() (reading, writing *os.File) { return nil, nil }
