package integration

import (
	"os"
	"os/exec"
	"runtime"
	"testing"

	"github.com/udmtransfer/udm/internal/emulator"
)

func TestSourceChangesWhileSent(t *testing.T) {
	t.Parallel()
	const size = 4 * mib
	for name, change := range map[string]func(t *testing.T, path string){
		"truncated":   func(t *testing.T, path string) { noError(t, os.Truncate(path, size/2)) },
		"appended to": func(t *testing.T, path string) { noError(t, os.Truncate(path, size+1)) },
		"overwritten": func(t *testing.T, path string) { noError(t, os.WriteFile(path, noise("other", size), 0o600)) },
		"changed where it was sent": func(t *testing.T, path string) {
			if runtime.GOOS == "windows" {
				t.Skip("Windows has no time stamp that a program cannot set back")
			}
			flipByte(t, path, 0)
		},
	} {
		inParallel(t, name, func(t *testing.T) {
			bothWays(t, func(t *testing.T, download bool) {
				s := newFileScene(t, download, size)
				s.connect(3)
				s.untilCarried(mib, s.relays...)
				s.setLinks(emulator.Stalled)
				change(t, s.sendArgs[0])
				s.setLinks(emulator.Up)
				s.bothFail(6, fileName)

				s.connect(3)
				s.succeeds()
			})
		})
	}
}

func TestWriteFailsThenResumes(t *testing.T) {
	t.Parallel()
	shell, err := exec.LookPath("sh")
	if err != nil || runtime.GOOS == "windows" {
		t.Skip("there is no ulimit here")
	}
	bothWays(t, func(t *testing.T, download bool) {
		s := newFileScene(t, download, 3*mib)
		s.adjustReceiver = func(cmd *exec.Cmd) {
			// Shells count this in units of 512 or 1024 bytes.
			cmd.Path, cmd.Args = shell, append([]string{"sh", "-c", `ulimit -f 2048 && exec "$@"`, "sh"}, cmd.Args...)
		}
		s.connect(3)
		s.bothFail(5, "file too large")

		s.adjustReceiver = nil
		s.connect(3)
		s.resumes(blockSize, 2*mib)
	})
}
