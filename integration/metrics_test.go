package integration

import (
	"io"
	"net/http"
	"os"
	"os/exec"
	"path/filepath"
	"regexp"
	"slices"
	"strconv"
	"testing"

	"github.com/udmtransfer/udm/integration/harness"
)

// metric returns the value of a series at a command that has --metrics, or -1 if it has none.
func metric(t *testing.T, c *harness.Command, series string) float64 {
	var url string
	c.Until("it serves metrics", func() bool {
		url = regexp.MustCompile(`http://127\.0\.0\.1:\d+/metrics`).FindString(c.Output())
		return url != ""
	})
	response, err := (&http.Client{Transport: new(http.Transport)}).Get(url)
	noError(t, err)
	body, err := io.ReadAll(response.Body)
	noError(t, err)
	noError(t, response.Body.Close())
	match := regexp.MustCompile(`\n` + regexp.QuoteMeta(series) + ` (\S+)\n`).FindSubmatch(body)
	if match == nil {
		return -1
	}
	value, err := strconv.ParseFloat(string(match[1]), 64)
	noError(t, err)
	return value
}

func TestMetricsFollowAnOutboxAndItsReceiver(t *testing.T) {
	t.Parallel()
	s := harness.NewCommandSetup(t, false)
	withMetrics := func(cmd *exec.Cmd) {
		cmd.Args = append(slices.DeleteFunc(cmd.Args, func(arg string) bool { return arg == "--quiet" }), "--metrics", "0")
	}
	s.AdjustSender, s.AdjustReceiver = withMetrics, withMetrics
	s.Listen("--serve")
	box := filepath.Join(s.From, "out")
	noError(t, os.Mkdir(box, 0o750))
	s.Sender = s.Start(true, "--watch", "--settle", "10ms", "--state", t.TempDir(), "--to", s.Address+",name=lte,cap=1MB", box)
	const remaining = `udm_link_cap_remaining_bytes{link="lte"}`
	if got := metric(t, s.Sender, remaining); got != 1e6 {
		t.Errorf("%g bytes of the cap remain at the start", got)
	}
	dropFile(s, fileName, 50_000)
	for _, end := range []*harness.Command{s.Sender, s.Receiver} {
		end.Until("the file is counted", func() bool {
			return metric(t, end, `udm_files_total{sender=""}`) == 1 && metric(t, end, `udm_bytes_total{sender=""}`) == 50_000 &&
				metric(t, end, `udm_link_up{link="lte"}`) == 1 && metric(t, end, `udm_last_contact_timestamp_seconds{sender=""}`) > 0
		})
	}
	s.Sender.Until("the outbox is empty", func() bool { return metric(t, s.Sender, "udm_outbox_waiting_files") == 0 })
	if got := metric(t, s.Sender, remaining); got > 950_000 || got < 500_000 {
		t.Errorf("%g bytes of the cap remain after the file", got)
	}
}
