package demo

import (
	"bytes"
	"cmp"
	"fmt"
	"os"
	"path/filepath"
	"strings"
	"time"

	"github.com/udmtransfer/udm/internal/emulator"
	"github.com/udmtransfer/udm/internal/support/fault"
	"github.com/udmtransfer/udm/internal/support/units"
	"github.com/udmtransfer/udm/internal/ui/report"
	"github.com/udmtransfer/udm/transport"
)

func (o options) title() string {
	if o.ownLinks {
		return "links of your own"
	}
	return o.scenario.about
}

func (r *run) introduce(files payload, p plan) {
	what := units.Bytes(p.random) + " of random bytes"
	if r.file != "" {
		what = fmt.Sprintf("%s (%s)", filepath.Base(r.file), units.Bytes(files[0].size))
	}
	opening := "Sending %s over real QUIC, through emulated links:"
	if r.scenario.mirrors {
		opening = "Fetching %s over real QUIC, from mirrors that know nothing of one another:"
	}
	r.console.printf(opening, what)
	r.console.describe(p.links)
	if r.file != "" && p.random > 0 {
		r.console.printf("%s of random bytes go with it, so that the story has time to play.", units.Bytes(p.random))
	}
	r.console.printf("A block is whole once the links' prefixes of it add up to %d symbols.", p.k)
	r.console.printf("")
}

func (c *console) describe(links []emulator.Spec) {
	for _, link := range links {
		rate, rtt := "unlimited", units.Duration(link.RTT)
		if link.Trace != nil {
			rate = "recorded rate"
		} else if link.Rate > 0 {
			rate = units.BitRate(link.Rate * 1e6 / 8)
		}
		if link.Delays != nil {
			rtt = "as recorded"
		}
		c.printf("  %s: %s, round trip %s, %.3g%% loss", link.Name, rate, rtt, 100*link.Loss)
	}
}

// finish prints the summary of a successful run. It writes the report and the picture that were
// asked for even if the run failed.
func (r *run) finish(files payload, failure error) error {
	known := report.Known{SymbolsSent: r.combined.counts().sent}
	last := transport.Event{Kind: transport.EventError, Status: r.combined.status(r.taken), Err: failure}
	if failure == nil {
		last.Kind = transport.EventDone
		if ideal := r.network.ideal(); ideal != emulator.Forever {
			known.Ideal = ideal
		}
		r.summarize(files, known.Ideal)
	}
	r.recorder.Observe(last)
	r.recorder.SetKnown(known)
	var page bytes.Buffer
	err := r.recorder.WriteHTML(&page)
	return cmp.Or(failure, err, r.console.save(r.report, page.Bytes()), r.console.save(r.picture, r.frame.Bytes()))
}

func (r *run) summarize(files payload, ideal time.Duration) {
	size, _ := files.total()
	counts := r.combined.counts()
	r.console.printf("")
	r.console.printf("Verified: the copy has the same SHA-256 as the original.")
	line := fmt.Sprintf("%s in %.1f s", units.Bytes(size), r.taken.Seconds())
	if ideal > 0 {
		line += fmt.Sprintf("; the ideal for these links is %.1f s", ideal.Seconds())
	}
	r.console.printf("%s.", line)
	if resumed := r.combined.latest[receiver].ResumedBytes; resumed > 0 {
		r.console.printf("%s were kept through the interruption, and not sent again.", units.Bytes(resumed))
	}
	var arrived []string
	for i, name := range r.combined.names {
		arrived = append(arrived, fmt.Sprintf("%d by %s", counts.symbols[i], name))
	}
	r.console.printf("%d symbols sent for %d needed. Arrived: %s.", counts.sent, counts.needed, strings.Join(arrived, ", "))
}

// checkOutputs fails at the start if --report or --picture names a file that cannot or must not be written.
func (o options) checkOutputs() error {
	if o.report != "" && filepath.Clean(o.report) == filepath.Clean(o.picture) {
		return fault.Usage.Errorf("--report and --picture need different files")
	}
	source, _ := os.Stat(o.file)
	for _, path := range []string{o.report, o.picture} {
		if path == "" {
			continue
		}
		before, _ := os.Stat(path)
		if before != nil && source != nil && os.SameFile(before, source) {
			return fault.Usage.Errorf("%s is the file to send; write to another name", path)
		}
		out, err := os.OpenFile(path, os.O_WRONLY|os.O_CREATE, 0o666)
		if err != nil {
			return fault.Storage.Wrap(err)
		}
		_ = out.Close()
		if info, err := os.Lstat(path); before == nil && err == nil && info.Mode().IsRegular() {
			_ = os.Remove(path)
		}
	}
	return nil
}

func (c *console) save(path string, content []byte) error {
	if path == "" {
		return nil
	}
	if err := os.WriteFile(path, content, 0o666); err != nil {
		return fault.Storage.Wrap(err)
	}
	c.printf("Wrote %s", path)
	return nil
}
