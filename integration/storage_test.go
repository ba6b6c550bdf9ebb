package integration

import (
	"os"
	"os/exec"
	"runtime"
	"testing"

	"github.com/udmtransfer/udm/integration/harness"

	"github.com/udmtransfer/udm/internal/emulator"
)

func TestSourceChangesWhileSent(t *testing.T) {
	t.Parallel()
	const size = 4 * mib
	for name, change := range map[string]func(t *testing.T, path string){
		"truncated":   func(t *testing.T, path string) { noError(t, os.Truncate(path, size/2)) },
		"appended to": func(t *testing.T, path string) { noError(t, os.Truncate(path, size+1)) },
		"overwritten": func(t *testing.T, path string) { noError(t, os.WriteFile(path, harness.Noise("other", size), 0o600)) },
		"changed where it was sent": func(t *testing.T, path string) {
			if runtime.GOOS == "windows" {
				t.Skip("Windows has no time stamp that a program cannot set back")
			}
			flipByte(t, path, 0)
		},
	} {
		harness.InParallel(t, name, func(t *testing.T) {
			s := newFileSetup(t, name == "truncated" || name == "overwritten", size) // half are downloads
			s.Connect(3)
			s.UntilCarried(mib, s.Relays...)
			s.SetLinks(emulator.Stalled)
			change(t, s.SendArgs[0])
			s.SetLinks(emulator.Up)
			bothFail(s, 6, fileName)

			finishQuickly(s, 3)
			s.Succeeds()
		})
	}
}

func TestWriteFailsThenResumes(t *testing.T) {
	t.Parallel()
	shell, err := exec.LookPath("sh")
	if err != nil || runtime.GOOS == "windows" {
		t.Skip("there is no ulimit here")
	}
	harness.BothWays(t, func(t *testing.T, download bool) {
		s := newFileSetup(t, download, 3*mib)
		s.AdjustReceiver = func(cmd *exec.Cmd) {
			// Shells count this in units of 512 or 1024 bytes.
			cmd.Path, cmd.Args = shell, append([]string{"sh", "-c", `ulimit -f 2048 && exec "$@"`, "sh"}, cmd.Args...)
		}
		s.Connect(3)
		bothFail(s, 5, "file too large")

		s.AdjustReceiver = nil
		finishQuickly(s, 3)
		resumes(s, blockSize, 2*mib)
	})
}
