//go:build linux

package systems

import (
	"flag"
	"fmt"
	"log"
	"os"
	"os/exec"
	"testing"

	"github.com/udmtransfer/udm/integration/harness"
)

var enabled = flag.Bool("systems", false, "run the builds for other systems, with qemu-user and wine")

// workspace holds the commands of each system, and wine's files.
var workspace string

func TestMain(m *testing.M) {
	flag.Parse()
	if !*enabled {
		fmt.Println("skipped without -systems")
		return
	}
	var err error
	if workspace, err = os.MkdirTemp("", "udm-systems"); err != nil {
		log.Fatal(err)
	}
	defer func() { _ = os.RemoveAll(workspace) }()
	defer stopWine()
	harness.Main(m)
}

func noError(t *testing.T, err error) {
	t.Helper()
	if err != nil {
		t.Fatal(err)
	}
}

// run puts the output of a command that fails into its error.
func run(cmd *exec.Cmd) error {
	if output, err := cmd.CombinedOutput(); err != nil {
		return fmt.Errorf("%s: %w\n%s", cmd, err, output)
	}
	return nil
}
