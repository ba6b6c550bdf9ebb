package pipe

import (
	"cmp"
	"os"
	"os/exec"
	"strings"
	"syscall"
)

// HidesFailures reports whether a command may have a pipeline whose failure the shell would not tell.
func HidesFailures(line string) bool { return strings.Contains(line, "|") }

func shellCommand(line string) *exec.Cmd { return cmdCommand("", line) }

// backgroundCommand turns off delayed expansion, which the registry may have turned on, and which
// would change a value with a ! in it.
func backgroundCommand(line string) *exec.Cmd { return cmdCommand("/v:off ", line) }

// startGuarded only starts the command, which outlives this process if that is killed.
func startGuarded(cmd *exec.Cmd) (release func(), err error) { return func() {}, cmd.Start() }

// groupRuns is false, because stop leaves nothing to wait for.
func groupRuns(*exec.Cmd) bool { return false }

// cmdCommand passes the line as it is, because cmd.exe has its own rules for quotes.
func cmdCommand(options, line string) *exec.Cmd {
	cmd := exec.Command(cmp.Or(os.Getenv("ComSpec"), "cmd.exe"))
	cmd.SysProcAttr = &syscall.SysProcAttr{CmdLine: `cmd /d ` + options + `/s /c "` + line + `"`}
	return cmd
}

func stop(cmd *exec.Cmd, _ bool) { _ = cmd.Process.Kill() } // it may have ended just now

func explainExit(*os.ProcessState) string { return "" }
