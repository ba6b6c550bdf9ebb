package metrics

import (
	"context"
	"fmt"
	"io"
	"net/http"
	"os"
	"path/filepath"
	"strings"
	"testing"
	"testing/synctest"
	"time"

	"github.com/prometheus/client_golang/prometheus"
	"github.com/prometheus/client_golang/prometheus/testutil"
	"github.com/prometheus/common/expfmt"
	"go.uber.org/goleak"

	"github.com/udmtransfer/udm/internal/event"
	"github.com/udmtransfer/udm/internal/outbox"
	"github.com/udmtransfer/udm/internal/senders"
	"github.com/udmtransfer/udm/transport"
)

func TestMain(m *testing.M) { goleak.VerifyTestMain(m) }

func must(t *testing.T, err error) {
	t.Helper()
	if err != nil {
		t.Fatal(err)
	}
}

func shows(t *testing.T, c prometheus.Collector, lines ...string) {
	t.Helper()
	for _, line := range lines {
		name, _, _ := strings.Cut(line, "{")
		text, err := testutil.CollectAndFormat(c, expfmt.TypeTextPlain, name)
		if must(t, err); !strings.Contains(string(text), "\n"+line+"\n") {
			t.Errorf("%s is missing from:\n%s", line, text)
		}
	}
}

func TestListedSendersComeAndGo(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		path := filepath.Join(t.TempDir(), "senders")
		list := func(a, b string) {
			must(t, os.WriteFile(path, fmt.Appendf(nil, "%s %s\n%s %s\n", a, transport.NewKey(), b, transport.NewKey()), 0o600))
		}
		list("heard", "silent")
		file, err := senders.Open(path, senders.Reserved{})
		must(t, err)
		ctx, stop := context.WithCancel(t.Context())
		defer stop()
		go file.Follow(ctx, func() {}, func(error) {})

		c := New(Sources{Senders: file})
		c.Observe(event.Event{Kind: event.Contact, Sender: "heard"})
		c.Observe(event.Event{Kind: event.File, Sender: "heard"})
		shows(t, c, `udm_last_contact_timestamp_seconds{sender="silent"} 0`, `udm_last_contact_timestamp_seconds{sender="heard"} 9.466848e+08`)

		list("heard", "new")
		time.Sleep(5 * time.Second)
		c.Observe(event.Event{Kind: event.Error, Sender: "silent", Transfer: 1})
		shows(t, c, `udm_files_total{sender="heard"} 1`, `udm_files_total{sender="new"} 0`)
		if count := testutil.CollectAndCount(c, "udm_transfers_failed_total"); count != 2 {
			t.Errorf("%d senders have metrics", count)
		}
	})
}

func TestBytesAndFilesCountOnceOverInterruptions(t *testing.T) {
	c := New(Sources{Sending: true, Links: []string{"lte"}})
	shows(t, c, `udm_link_up{link="lte"} 0`, `udm_last_contact_timestamp_seconds{sender=""} 0`)
	observe := func(kind event.Kind, transfer int, bytes, resumed int64, state event.LinkState) {
		c.Observe(event.Event{Kind: kind, Transfer: transfer, Status: event.Status{Files: 2, Bytes: bytes, ResumedBytes: resumed, Links: []event.LinkStatus{{Name: "lte", State: state}}}})
	}
	observe(event.Start, 1, 0, 0, event.LinkUp)
	observe(event.Progress, 1, 30, 0, event.LinkUp)
	observe(event.LinkChanged, 9, 0, 0, event.LinkDown) // another caller's link of the same name
	shows(t, c, `udm_bytes_total{sender=""} 30`, `udm_transfers_active{sender=""} 1`, `udm_link_up{link="lte"} 1`)
	observe(event.Error, 1, 40, 0, event.LinkDown)
	shows(t, c, `udm_transfers_failed_total{sender=""} 1`, `udm_files_total{sender=""} 0`, `udm_link_up{link="lte"} 0`)
	observe(event.Start, 2, 0, 0, event.LinkUp)
	observe(outbox.EventPaused, 2, 50, 40, event.LinkUp)
	observe(event.Start, 3, 0, 0, event.LinkUp)
	observe(event.Progress, 3, 70, 50, event.LinkUp)
	observe(event.Start, 3, 0, 0, event.LinkUp) // the other end has restarted
	observe(event.Done, 3, 100, 70, event.LinkStandby)
	shows(t, c, `udm_bytes_total{sender=""} 100`, `udm_files_total{sender=""} 2`, `udm_transfers_succeeded_total{sender=""} 1`,
		`udm_transfers_active{sender=""} 0`, `udm_link_up{link="lte"} 1`)
}

func TestACallersLinkNamesStayTextAndFew(t *testing.T) {
	c := New(Sources{})
	for i := range 3 * maxLinks {
		c.ObserveCall(event.Status{Links: []event.LinkStatus{{Name: fmt.Sprint(i)}}})
	}
	c.ObserveCall(event.Status{Links: []event.LinkStatus{{Name: "\xff\"} 1\n", State: event.LinkUp}}})
	shows(t, c, "udm_link_up{link=\"\uFFFD\\\"} 1\\n\"} 1")
	if count := testutil.CollectAndCount(c, "udm_link_up"); count != maxLinks {
		t.Errorf("%d links have metrics", count)
	}
}

func TestTheServerAnswersAndKeepsItsAddress(t *testing.T) {
	s, err := Serve("127.0.0.1:0", New(Sources{Outbox: new(outbox.Gauge)}))
	must(t, err)
	defer s.Close()
	client := http.Client{Transport: new(http.Transport)} // with no proxy
	response, err := client.Get("http://" + s.Address + "/metrics")
	must(t, err)
	body, err := io.ReadAll(response.Body)
	must(t, response.Body.Close())
	if must(t, err); !strings.Contains(string(body), "\nudm_outbox_oldest_age_seconds 0\n") {
		t.Errorf("got:\n%s", body)
	}
	if _, err := Serve(s.Address, New(Sources{})); err == nil || !strings.Contains(err.Error(), "in use") {
		t.Errorf("a second server: %v", err)
	}
}
