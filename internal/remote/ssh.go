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

// sshOptions undo what a user's settings for logging in would do to a transfer, as those
// of scp do. The user's own options come first, and so win.
var sshOptions = []string{"-T", "-x", "-oForwardAgent=no", "-oClearAllForwardings=yes", "-oPermitLocalCommand=no", "-oRemoteCommand=none"}

// remoteCommand is the whole command line at the far end. It holds nothing of the user's,
// and means the same to sh, csh and fish. Its first line of input is the folder of the
// commands, or empty to look in the places that a shell of ssh often lacks.
func remoteCommand(program string) string {
	return `sh -c 'IFS= read -r d; case $d in "~"|"~/"*) d=$HOME${d#?};; esac; p=$d/` + program + `; ` +
		`[ -n "$d" ] || p=$(PATH=$PATH:$HOME/go/bin:$HOME/.local/bin:/usr/local/bin:/opt/homebrew/bin; command -v ` + program + `); echo; ` +
		`if [ -f "$p" ]; then echo "` + markFound + `$p"; exec "$p" ` + FarFlag + `; fi; echo "` + markMissing + `"'`
}

// An ssh is the user's program, with their options.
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

// login returns the command that starts a program at the far end. Ctrl-C reaches all
// processes of a terminal, and ssh must outlast it to carry the outcome. It cannot leave
// their group, where it asks for passwords, but it leaves alone a signal that is ignored.
func (s ssh) login(login, program string) *exec.Cmd {
	args := slices.Concat(s, sshOptions, []string{login, remoteCommand(program)})
	if shell, err := exec.LookPath("/bin/sh"); err == nil && runtime.GOOS != "windows" {
		args = append([]string{shell, "-c", `trap "" INT; exec "$@"`, "sh"}, args...)
	}
	return exec.Command(args[0], args[1:]...)
}

// hostName returns the name that ssh connects to for a login, or "" if it does not tell.
func (s ssh) hostName(ctx context.Context, login string) string {
	ctx, cancel := context.WithTimeout(ctx, 5*time.Second)
	defer cancel()
	cmd := exec.CommandContext(ctx, s[0], slices.Concat(s[1:], []string{"-G", login})...)
	cmd.WaitDelay = outputDelay
	settings, _ := cmd.Output() // the far end tells an address too
	for lines := bufio.NewScanner(strings.NewReader(string(settings))); lines.Scan(); {
		if name, ok := strings.CutPrefix(lines.Text(), "hostname "); ok {
			return strings.TrimSpace(name)
		}
	}
	return ""
}
