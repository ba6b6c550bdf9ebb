package main

import (
	"errors"
	"io"
	"os"
	"os/exec"
	"regexp"
	"strings"
	"testing"

	"github.com/udmtransfer/udm/internal/support/fault"
)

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

func TestTableHasAFigureForEachTool(t *testing.T) {
	needHosts(t)
	tools, row := "udm,udm-mirrors", `own( +0\.\d{3}){2}`
	allowed, _ := os.ReadFile("/proc/sys/net/ipv4/tcp_available_congestion_control")
	if _, err := exec.LookPath("aria2c"); err == nil && strings.Contains(string(allowed), "bbr") {
		tools, row = tools+",aria2", row+` +0\.\d{3}`
	}
	if _, err := os.Stat("/proc/sys/net/mptcp/enabled"); err == nil {
		tools, row = tools+",mptcp-cubic", row+` +0\.\d{3}`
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
