package cli

import (
	"cmp"
	"context"
	"encoding/json"
	"errors"
	"fmt"
	"math"
	"strings"
	"testing"
	"time"

	"github.com/udmtransfer/udm/internal/session"
	"github.com/udmtransfer/udm/internal/support/fault"
	"github.com/udmtransfer/udm/internal/ui/text"
	"github.com/udmtransfer/udm/transport"
)

func TestExitCodes(t *testing.T) {
	for _, c := range []struct {
		signal, err error
		serve       bool
		want        int
	}{
		{want: 0},
		{err: errors.New("port in use"), want: 1},
		{err: transport.ErrRefused, want: 1},
		{err: fault.Protocol, want: 1},
		{err: fault.Interrupted, want: 1}, // The other end's interruption.
		{err: transport.ErrInvalid, want: 2},
		{err: transport.ErrKey, want: 3},
		{err: fmt.Errorf("wrapped: %w", transport.ErrTimeout), want: 4},
		{err: transport.ErrStorage, want: 5},
		{err: transport.ErrIntegrity, want: 6},
		{signal: errInterrupted, err: context.Canceled, want: 130},
		{signal: errTerminated, err: context.Canceled, want: 130},
		{signal: errInterrupted, want: 0},
		{signal: errInterrupted, err: session.Unconfirmed(transport.ErrIntegrity), want: 6}, // All but an omission is stored.
		{signal: errInterrupted, err: transport.ErrStorage, want: 5},
		{signal: errTerminated, err: context.Canceled, serve: true, want: 0},
		{signal: errInterrupted, serve: true, want: 130},
	} {
		ctx, cancel := context.WithCancelCause(t.Context())
		if c.signal != nil {
			cancel(c.signal)
		}
		if got := exitCode((&options{serve: c.serve}).outcome(ctx, transport.Status{}, c.err)); got != c.want {
			t.Errorf("%+v: got %d", c, got)
		}
		cancel(nil)
	}
}

func TestOnlyFilesArePromisedResuming(t *testing.T) {
	ctx, cancel := context.WithCancelCause(t.Context())
	cancel(errInterrupted)
	file, stream := transport.Status{Name: "f", Total: 1}, transport.Status{Name: "f", Total: -1}
	for _, c := range []struct {
		out    string
		status transport.Status
		want   string
	}{
		{status: file, want: "again to resume"},
		{status: stream, want: "start over"},
		{status: file, out: "-", want: "start over"},
		{want: "interrupted"},
	} {
		if err := (&options{out: c.out}).outcome(ctx, c.status, ctx.Err()); !strings.HasSuffix(err.Error(), c.want) {
			t.Errorf("%+v: got %v", c, err)
		}
	}
}

func TestLinksToOneAddressAreToldApart(t *testing.T) {
	links, _, err := (&options{links: []string{"a,bind=192.0.2.1", "a,bind=192.0.2.2,name=lte", "a", "b,bind=192.0.2.1"}}).addresses()
	if err != nil {
		t.Fatal(err)
	}
	for i, want := range []string{"a:7457/192.0.2.1", "lte", "", ""} {
		if links[i].Name != want {
			t.Errorf("link %d is named %q, want %q", i, links[i].Name, want)
		}
	}
}

func TestJSONIsSparseAndStaysText(t *testing.T) {
	const name = "a\n\x1b\x7f\u009b\u202e\U000e0041季"
	var out strings.Builder
	w := newJSONWriter(&out, false)
	status := transport.Status{Name: name, Links: []transport.LinkStatus{{Name: name, Loss: math.NaN()}}}
	w.observe(transport.Event{Kind: transport.EventStart, Transfer: 1, Status: status})
	for ; status.Elapsed < 3*time.Second; status.Elapsed += 100 * time.Millisecond {
		w.observe(transport.Event{Kind: transport.EventProgress, Transfer: 1, Status: status})
	}
	for range 2 * maxWarnings {
		w.observe(transport.Event{Kind: transport.EventWarning, Err: errors.New(name)})
	}
	w.observe(transport.Event{Kind: transport.EventDone, Transfer: 1, Status: status})

	lines := strings.Split(strings.TrimSuffix(out.String(), "\n"), "\n")
	var event jsonStatus
	for _, line := range lines {
		if err := json.Unmarshal([]byte(line), &event); err != nil || event.Name != name || text.Escape(line) != line {
			t.Fatalf("%q: name %q, %v", line, event.Name, err)
		}
	}
	if len(lines) != 12 || len(event.Warnings) != maxWarnings || len(w.nextProgress) != 0 {
		t.Errorf("%d lines, %d warnings, %d transfers remembered", len(lines), len(event.Warnings), len(w.nextProgress))
	}
}

func TestOnlyTextReachesATerminal(t *testing.T) {
	for data, ok := range map[string]bool{"季度 ©\tą\r\n": true, "a\x00": false, "\x1b[2J": false, "\u009b2J": false} {
		var shown strings.Builder
		var err error
		w := &textOnly{out: &shown}
		for i := 0; i < len(data) && err == nil; i++ {
			_, err = w.Write([]byte{data[i]})
		}
		if (err == nil) != ok || (shown.String() == data) != ok {
			t.Errorf("%q: showed %q, %v", data, shown.String(), err)
		}
	}
}

func TestHelpFitsATerminal(t *testing.T) {
	for _, s := range []side{sender, receiver} {
		o, err := parseOptions(s, []string{"-h"})
		if err != nil || !strings.HasPrefix(o.infoText(), "Examples:") {
			t.Fatalf("%s -h: %q, %v", s.name, o.infoText(), err)
		}
		if strings.Contains(o.infoText(), "\nFlags:") {
			t.Errorf("%s has a flag that is in no group", s.name)
		}
		for line := range strings.SplitSeq(o.infoText(), "\n") {
			if len(line) >= 80 {
				t.Errorf("too wide: %s", line)
			}
		}
	}
}

func TestAReceiverWithoutAnAddressHasARecordForItsKey(t *testing.T) {
	keys := []transport.Key{transport.NewKey(), transport.NewKey()}
	for name, c := range map[string]struct {
		options
		links []transport.Link
		byKey bool
	}{
		"it is dialled":       {links: []transport.Link{{Address: "host:1"}}},
		"it waits at a relay": {links: []transport.Link{{Address: "host:1", Relay: true}}, byKey: true},
		"it calls":            {options: options{listen: []string{":1"}}, byKey: true},
		"it calls at a relay": {options: options{relays: []string{"host:1"}}, byKey: true},
	} {
		describe := func(key int) string { return c.describeReceiver(transport.Config{Key: keys[key], Links: c.links}) }
		if first, second := describe(0), describe(1); (first != second) != c.byKey {
			t.Errorf("%s: two keys have the records %q and %q", name, first, second)
		}
	}
}

func TestAnOutboxHasARecordForEachServerAndKey(t *testing.T) {
	describe := func(args ...string) string {
		o, err := parseOptions(sender, append(args, "out", "me@box:in/"))
		if err = cmp.Or(err, o.readOperands()); err != nil {
			t.Fatal(err)
		}
		return o.describeReceiver(transport.Config{})
	}
	if got := describe("-o", "ConnectTimeout=9"); got != "me@box:in" {
		t.Errorf("the record of udm 0.2 is now %q", got)
	}
	seen := map[string]bool{describe(): true}
	for _, flag := range []string{"-P2", "-P3", "-ia", "-ib", "-Jgate", "-Fconfig", "-oPort=4", "-oIdentityFile c"} {
		if got := describe(flag); seen[got] {
			t.Errorf("%s shares the record %q", flag, got)
		} else {
			seen[got] = true
		}
	}
}
