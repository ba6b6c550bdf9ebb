package remote

import (
	"bufio"
	"context"
	"os/exec"
	"runtime"
	"slices"
	"strings"
	"time"

	"github.com/mattn/go-shellwords"

	"github.com/udmtransfer/udm/internal/support/fault"
)

// sshOptions turn off settings that suit an interactive login but would disturb a transfer, as scp
// does. The user's own options come first on the command line, and so take precedence.
var sshOptions = []string{"-T", "-x", "-oForwardAgent=no", "-oClearAllForwardings=yes", "-oPermitLocalCommand=no", "-oRemoteCommand=none"}

// remoteCommand returns the command line that ssh runs at the far end. It contains no text from
// the user, and means the same to sh, csh and fish. The command reads the folder of udm's programs
// from its first line of input. If that line is empty, it searches PATH and the usual folders that
// the PATH of an ssh login often lacks.
func remoteCommand(program string) string {
	return `sh -c 'IFS= read -r d; case $d in "~"|"~/"*) d=$HOME${d#?};; esac; p=$d/` + program + `; ` +
		`[ -n "$d" ] || p=$(PATH=$PATH:$HOME/go/bin:$HOME/.local/bin:/usr/local/bin:/opt/homebrew/bin; command -v ` + program + `); echo; ` +
		`if [ -f "$p" ]; then echo "` + markFound + `$p"; exec "$p" ` + FarFlag + `; fi; echo "` + markMissing + `"'`
}

// An ssh is the path of the user's ssh program, followed by the user's options.
type ssh []string

func findSSH(command string) (ssh, error) {
	parser := shellwords.NewParser()
	words, err := parser.Parse(command)
	if err != nil || len(words) == 0 || parser.Position >= 0 {
		return nil, fault.Usage.Errorf("the ssh command %q is not a program with its options; write it like 'ssh -p 2222'", command)
	}
	path, err := exec.LookPath(words[0])
	if err != nil {
		return nil, fault.Other.Errorf("there is no program %q here; install OpenSSH's client or name it with --ssh", words[0])
	}
	words[0] = path
	return words, nil
}

// login returns the ssh command that starts a program at the far end.
//
// Ctrl-C reaches every process in the terminal's process group, but ssh must survive it to carry
// the outcome of the transfer. ssh has to stay in that group to ask for passwords. So it is
// started with SIGINT ignored, which ssh leaves as it is.
func (s ssh) login(login, program string) *exec.Cmd {
	args := slices.Concat(s, sshOptions, []string{login, remoteCommand(program)})
	if shell, err := exec.LookPath("/bin/sh"); err == nil && runtime.GOOS != "windows" {
		args = append([]string{shell, "-c", `trap "" INT; exec "$@"`, "sh"}, args...)
	}
	return exec.Command(args[0], args[1:]...)
}

// hostName returns the host name that ssh connects to for a login, or "" if ssh does not say.
func (s ssh) hostName(ctx context.Context, login string) string {
	ctx, cancel := context.WithTimeout(ctx, 5*time.Second)
	defer cancel()
	cmd := exec.CommandContext(ctx, s[0], slices.Concat(s[1:], []string{"-G", login})...)
	cmd.WaitDelay = outputDelay
	settings, _ := cmd.Output() // on failure, the address in the Reply will do
	for lines := bufio.NewScanner(strings.NewReader(string(settings))); lines.Scan(); {
		if name, ok := strings.CutPrefix(lines.Text(), "hostname "); ok {
			return strings.TrimSpace(name)
		}
	}
	return ""
}
