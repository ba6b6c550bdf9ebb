package main

import (
	"errors"
	"io"
	"os"
	"os/exec"
	"path/filepath"
	"regexp"
	"strings"
	"testing"

	"github.com/udmtransfer/udm/integration/harness"
	"github.com/udmtransfer/udm/integration/lab"
	"github.com/udmtransfer/udm/internal/support/fault"
)

var skipUnlessHeavy = harness.HeavyFlag()

func TestEveryScenarioFitsItsLimit(t *testing.T) {
	if o, err := parseOptions(nil); err != nil || len(o.scenarios) != len(scenarios) {
		t.Errorf("%d scenarios, and %v", len(o.scenarios), err)
	}
}

func TestBadOptionsAreRefused(t *testing.T) {
	for _, args := range []string{"nowhere", "-tools ftp", "-runs 0", "-link rate=1 -mb 1000"} {
		if err := run(t.Context(), strings.Fields(args), io.Discard); !errors.Is(err, fault.Usage) {
			t.Errorf("%s: got %v", args, err)
		}
	}
}

// needHosts skips a test where the testbed cannot run.
func needHosts(t *testing.T) {
	skipUnlessHeavy(t)
	h, err := newHost()
	if err != nil {
		t.Skip(err)
	}
	defer h.close()
	device, err := h.openTUN("probe")
	if err == nil {
		err = errors.Join(h.ip("link set probe up"), device.Close())
	}
	if err != nil {
		t.Skip(err)
	}
}

// needSSH skips a test where scp and rsync cannot run with Cubic.
func needSSH(t *testing.T) {
	if _, err := exec.LookPath("rsync"); err != nil {
		t.Skip(err)
	}
	available, _ := os.ReadFile("/proc/sys/net/ipv4/tcp_available_congestion_control")
	if !strings.Contains(string(available), "cubic") {
		t.Skip("this kernel has no Cubic")
	}
}

func TestSSHToolsFinishOrAreGivenUp(t *testing.T) {
	needHosts(t)
	needSSH(t)
	for args, row := range map[string]string{
		"-tools scp,rsync -mb 0.2 -link rate=50,rtt=1ms": `( +0\.\d{3}){2}`,
		// Only the second link could carry it in time. A busy machine may not even log in.
		"-tools scp -limit 1s -mb 3 -link rate=10,rtt=1ms -link rate=90,rtt=1ms": ` +(-|\(0\.0\d{2}\))`,
	} {
		t.Run("", func(t *testing.T) {
			t.Parallel()
			var out strings.Builder
			// With -bin, udm is not built.
			if err := run(t.Context(), append(strings.Fields(args), "-bin", t.TempDir()), &out); errors.Is(err, lab.ErrNoSSHD) {
				t.Skip(err)
			} else if err != nil {
				t.Fatal(err)
			}
			if !regexp.MustCompile(`(?m)^own` + row + `$`).MatchString(out.String()) {
				t.Errorf("%s printed:\n%s", args, &out)
			}
		})
	}
}

func TestUnfinishedCopyCountsUnlessItsLinkIsGone(t *testing.T) {
	folder := t.TempDir()
	if err := os.WriteFile(filepath.Join(folder, ".copy.partial"), make([]byte, 100_000), 0o600); err != nil {
		t.Fatal(err)
	}
	// The links carry 1 MB in the first second.
	for first, want := range map[string]string{"rate=2": "(0.100)", "rate=2,down=1s-2s": "(0.100)", "rate=2,down=1s-": "-"} {
		s := scenario{megabytes: 5, links: []string{first, "rate=6"}}
		specs, err := s.specs()
		if err != nil {
			t.Fatal(err)
		}
		unfinished := trial{network: &network{specs: specs}, scenario: s, target: filepath.Join(folder, "copy")}
		if got := unfinished.partialEfficiency(1).String(); got != want {
			t.Errorf("%s: got %s, want %s", first, got, want)
		}
	}
}

func TestTableHasAFigureForEachTool(t *testing.T) {
	needHosts(t)
	tools, row := "udm,udm-mirrors", `own( +0\.\d{3}){2}`
	allowed, _ := os.ReadFile("/proc/sys/net/ipv4/tcp_available_congestion_control")
	if _, err := exec.LookPath("aria2c"); err == nil && strings.Contains(string(allowed), "bbr") {
		tools, row = tools+",aria2", row+` +0\.\d{3}`
	}
	if enabled, _ := os.ReadFile("/proc/sys/net/mptcp/enabled"); strings.TrimSpace(string(enabled)) == "1" {
		tools, row = tools+",mptcp-cubic", row+` +0\.\d{3}`
	} else {
		t.Log("Multipath TCP is left out, because this kernel lacks it or has it switched off")
	}
	var out strings.Builder
	args := strings.Fields("-mb 1 -link rate=20,rtt=10ms -link rate=10,rtt=20ms -tools " + tools)
	if err := run(t.Context(), args, &out); err != nil {
		t.Fatal(err)
	}
	if !regexp.MustCompile(`(?m)^` + row + `$`).MatchString(out.String()) {
		t.Errorf("it printed:\n%s", &out)
	}
}
