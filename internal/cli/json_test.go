package cli

import (
	"encoding/json"
	"errors"
	"fmt"
	"slices"
	"strings"
	"testing"
	"time"

	"github.com/udmtransfer/udm/internal/outbox"
	"github.com/udmtransfer/udm/internal/ui/display"
	"github.com/udmtransfer/udm/transport"
)

// serverOutput returns the JSON and the messages of a server that has these events.
func serverOutput(events ...transport.Event) (objects, messages string) {
	var stdout, stderr strings.Builder
	out := newOutput(&options{side: receiver, serve: true})
	out.json, out.display = newJSONWriter(&stdout, true), display.Plain(&stderr, display.Options{Numbered: true})
	for _, e := range events {
		out.observe(e)
	}
	return stdout.String(), stderr.String()
}

func TestWarningsStayWithTheirSenderAndTransfer(t *testing.T) {
	of := func(kind transport.EventKind, sender string, transfer int, message string) transport.Event {
		return transport.Event{Kind: kind, Sender: sender, Transfer: transfer, Err: errors.New(message)}
	}
	objects, messages := serverOutput(
		of(transport.EventWarning, "", 0, "stranger"),
		of(transport.EventWarning, "a", 0, "idle"),
		of(transport.EventWarning, "a", 1, "first"),
		of(transport.EventWarning, "a", 3, "third"),
		of(transport.EventDone, "b", 2, ""),
		of(transport.EventError, "a", 1, "broken"),
		of(outbox.EventPaused, "a", 3, ""),
		of(transport.EventDone, "", 4, ""),
		of(transport.EventDone, "a", 5, ""),
	)
	var got []string
	for line := range strings.Lines(objects) {
		var e struct {
			Event, Sender, Message string
			Warnings               []string
		}
		if err := json.Unmarshal([]byte(line), &e); err != nil {
			t.Fatal(err)
		}
		got = append(got, fmt.Sprintf("%s/%s/%s%v", e.Event, e.Sender, e.Message, e.Warnings))
	}
	want := []string{
		"warning//stranger[]", "warning/a/idle[]", "warning/a/first[]", "warning/a/third[]",
		"done/b/[]", "error/a/broken[idle first]", "paused/a/[]", "done//[stranger]", "done/a/[third]",
	}
	if !slices.Equal(got, want) {
		t.Errorf("got %q\nwant %q", got, want)
	}
	for _, line := range []string{"warning: stranger\n", "warning: a: idle\n", "\n#2 (b) ", "transfer #1 (a) failed: broken\n", "\n#4 "} {
		if !strings.Contains(messages, line) {
			t.Errorf("%q is missing from:\n%s", line, messages)
		}
	}
}

func TestEventsSayWhenAndWho(t *testing.T) {
	at := time.Date(2026, 3, 4, 6, 6, 7, 0, time.FixedZone("", 3600))
	objects, messages := serverOutput(
		transport.Event{Kind: transport.EventContact, Time: at, Sender: "a", Peer: "192.0.2.1:9"},
		transport.Event{Kind: transport.EventFile, Time: at, Transfer: 1, Sender: "a", Peer: "192.0.2.1:9", Path: "a/f", Size: 3},
		transport.Event{Kind: transport.EventFile, Time: at.Add(-time.Second), Transfer: 2, Path: "empty"},
	)
	const want = `{"event":"file","transfer":1,"time":"2026-03-04T05:06:07.000Z","sender":"a","peer":"192.0.2.1:9","path":"a/f","size":3}
{"event":"file","transfer":2,"time":"2026-03-04T05:06:07.000Z","sender":"","path":"empty","size":0}
`
	if objects != want || messages != "" {
		t.Errorf("JSON:\n%smessages:\n%s", objects, messages)
	}
}
