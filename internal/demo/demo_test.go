package demo

import (
	"encoding/xml"
	"fmt"
	"os"
	"path/filepath"
	"regexp"
	"slices"
	"strconv"
	"strings"
	"testing"

	"go.uber.org/goleak"

	"github.com/udmtransfer/udm/integration/harness"
)

func TestMain(m *testing.M) {
	harness.SetParallel(3, 2) // The stories run in real time, and mostly wait for their links.
	goleak.VerifyTestMain(m)
}

// demo runs the command. Its whole runs mostly wait, so they go side by side.
func demo(t *testing.T, wantCode int, args ...string) (output string) {
	t.Helper()
	var out strings.Builder
	if code := Main(args, nil, &out, &out); code != wantCode {
		t.Fatalf("%q: exit %d, want %d\n%s", args, code, wantCode, &out)
	}
	return out.String()
}

func contains(t *testing.T, text string, wants ...string) {
	t.Helper()
	for _, want := range wants {
		if !strings.Contains(text, want) {
			t.Errorf("no %q in\n%.5000s", want, text)
		}
	}
}

// numbers returns what the groups of a pattern match in text.
func numbers(t *testing.T, text, pattern string) (found []int) {
	t.Helper()
	match := regexp.MustCompile(pattern).FindStringSubmatch(text)
	if match == nil {
		t.Fatalf("no %s in\n%s", pattern, text)
	}
	for _, digits := range match[1:] {
		found = append(found, must(strconv.Atoi(digits)))
	}
	return found
}

func TestDefaultStoryEndsVerifiedAndItsReportAgrees(t *testing.T) {
	t.Parallel()
	page, picture := filepath.Join(t.TempDir(), "page.html"), filepath.Join(t.TempDir(), "frame.svg")
	output := demo(t, 0, "--report", page, "--picture", picture)
	contains(t, output, "wifi stalls", "lte dies", "lte returns", "Verified", "the ideal for these links is 11.0 s")

	counts := numbers(t, output, `(\d+) symbols sent for (\d+) needed. Arrived: (\d+) by wifi, (\d+) by lte, (\d+) by sat`)
	sent, needed, arrived := counts[0], counts[1], counts[2]+counts[3]+counts[4]
	if slices.Min(counts) == 0 || sent < arrived || arrived < needed {
		t.Errorf("impossible counts: %v", counts)
	}
	html := strings.ReplaceAll(string(must(os.ReadFile(page))), ",", "")
	contains(t, html, "Verified", "Ideal for these links", "<title>stalled for",
		fmt.Sprintf("Sent</span><strong>%d<", sent), fmt.Sprintf("Needed</span><strong>%d<", needed),
		fmt.Sprintf("wifi</bdi></td><td>%d<", counts[2]), fmt.Sprintf("sat</bdi></td><td>%d<", counts[4]))
	if err := xml.Unmarshal(must(os.ReadFile(picture)), new(struct{})); err != nil {
		t.Error(err)
	}
}

func TestResumeWithAFileOfOnesOwn(t *testing.T) {
	t.Parallel()
	path := filepath.Join(t.TempDir(), "季度报告 (2).txt")
	if err := os.WriteFile(path, []byte("small"), 0o600); err != nil {
		t.Fatal(err)
	}
	contains(t, demo(t, 0, path, "--scenario", "resume"), "(5 B)", "interrupted", "run again", "kept through", "Verified")
}

func TestAMirrorDiesAndTheOthersFinish(t *testing.T) {
	t.Parallel()
	output := demo(t, 0, "--scenario", "mirrors")
	contains(t, output, "paris dies", "the receiver finds paris", " 0 paris + ", "= 64 symbols", "Verified")
	counts := numbers(t, output, `(\d+) symbols sent for (\d+) needed. Arrived: (\d+) by paris, (\d+) by ohio, (\d+) by tokyo`)
	if slices.Min(counts) == 0 || counts[0] < counts[1]*9/10 {
		t.Errorf("impossible counts: %v", counts)
	}
}

func TestLinksThatDieForGoodEndInATimeoutAndAReport(t *testing.T) {
	t.Parallel()
	page := filepath.Join(t.TempDir(), "page.html")
	output := demo(t, 4, "--link", "name=\x1b<i>,down=0s-", "--timeout", "300ms", "--report", page)
	contains(t, output, `\x1b<i> dies`, "no link is left")
	contains(t, string(must(os.ReadFile(page))), "Failed", `\x1b&lt;i&gt;`)
}

func TestBadUsageIsOneLineThatNamesThePart(t *testing.T) {
	dir := t.TempDir()
	precious, missing := filepath.Join(dir, "precious"), filepath.Join(dir, "missing", "file")
	if err := os.WriteFile(precious, []byte("keep"), 0o600); err != nil {
		t.Fatal(err)
	}
	for _, c := range []struct {
		code int
		want string
		args []string
	}{
		{2, `link 2: bad link option "rtt=soon"`, []string{"--link", "rate=5", "--link", "rate=5,rtt=soon"}},
		{2, "at most 8", slices.Repeat([]string{"--link=rate=1"}, 9)},
		{2, "one rate", []string{"--scenario", "mirrors", "--link", "back=1"}},
		{2, `"saga"`, []string{"--scenario", "saga"}},
		{2, "--size", []string{"--size", "big"}},
		{2, "--seed", []string{"--seed", "-1"}},
		{2, "--timeout", []string{"--timeout", "0s"}},
		{2, "add --scenario live", []string{"--latency", "1s"}},
		{2, "from 10ms to 5s", []string{"--scenario", "live", "--latency", "0s"}},
		{2, "from 10ms to 5s", []string{"--scenario", "live", "--latency", "1h"}},
		{2, "takes no file", []string{"--scenario", "live", precious}},
		{2, "--report", []string{"--scenario", "live", "--report", precious}},
		{2, "--loud", []string{"--loud"}},
		{2, "one file", []string{"a", "b"}},
		{2, "not a regular file", []string{dir}},
		{2, "the file to send", []string{precious, "--report", precious}},
		{5, "missing", []string{missing, "--report", precious}},
		{5, "missing", []string{"--picture", missing}},
	} {
		if output := demo(t, c.code, c.args...); !strings.Contains(output, c.want) || strings.Count(output, "\n") != 1 {
			t.Errorf("%q: %s", c.args, output)
		}
	}
	if got := string(must(os.ReadFile(precious))); got != "keep" {
		t.Errorf("a refused run left %q", got)
	}
	contains(t, demo(t, 0, "--help"), "--link", "resume", "stall=")
}
