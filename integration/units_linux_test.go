package integration

import (
	"os"
	"os/exec"
	"path/filepath"
	"regexp"
	"slices"
	"strings"
	"testing"

	"github.com/udmtransfer/udm/integration/harness"
)

// oldSettings are known to systemd 235, which the manual promises to work with. The systemd that checks
// the units is newer, so look a setting up in its NEWS before adding it here.
var oldSettings = strings.Fields("Description RequiresMountsFor User AmbientCapabilities StateDirectory ExecStart Restart RestartSec WantedBy " +
	"Documentation After EnvironmentFile DynamicUser LimitNOFILE")

// The units are checked as the manual prints them or a release has them, but for where the commands are.
func TestTheManualsUnitsSatisfySystemdAndTheCommands(t *testing.T) {
	t.Parallel()
	commands := harness.Commands(t)
	var page []byte
	for _, name := range []string{"unattended.md", "fleet.md"} {
		text, err := os.ReadFile("../docs/" + name)
		noError(t, err)
		page = append(page, text...)
	}
	units := regexp.MustCompile("(?s)```ini\n# /etc/systemd/system/(\\S+)\n(.*?)```").FindAllStringSubmatch(string(page), -1)
	if len(units) != 6 {
		t.Fatalf("the pages have %d units", len(units))
	}
	packaged, err := os.ReadFile("../internal/release/udmrelay.service")
	noError(t, err)
	units = append(units, []string{"", "udmrelay.service", string(packaged)})
	for _, unit := range units {
		harness.InParallel(t, unit[1], func(t *testing.T) {
			text := strings.ReplaceAll(unit[2], "/usr/local/bin", commands)
			for _, setting := range regexp.MustCompile(`(?m)^(\w+)=`).FindAllStringSubmatch(text, -1) {
				if !slices.Contains(oldSettings, setting[1]) {
					t.Errorf("%s may be too new for systemd 235", setting[1])
				}
			}
			words := commandOf(text)
			if output, err := exec.Command(words[0], append(words[1:], "--version")...).CombinedOutput(); err != nil {
				t.Errorf("the flags do not parse: %s", output)
			}
			if _, err := exec.LookPath("systemd-analyze"); err != nil {
				t.Skip("there is no systemd-analyze here")
			}
			path := filepath.Join(t.TempDir(), unit[1])
			noError(t, os.WriteFile(path, []byte(text), 0o644))
			// A key that it does not know is only a warning, which names the unit.
			if output, err := exec.Command("systemd-analyze", "verify", "--man=no", path).CombinedOutput(); err != nil || strings.Contains(string(output), unit[1]) {
				t.Errorf("%v: %s", err, output)
			}
		})
	}
}

// commandOf returns the words of a unit's ExecStart.
func commandOf(unit string) []string {
	_, command, _ := strings.Cut(strings.ReplaceAll(unit, "\\\n", " "), "ExecStart=")
	command, _, _ = strings.Cut(command, "\n")
	return strings.Fields(command)
}
