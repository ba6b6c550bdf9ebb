package cli

import (
	"context"
	"errors"
	"fmt"
	"io"
	"os"
	"slices"
	"strings"
	"sync"

	"github.com/udmtransfer/udm/internal/files/fserror"
	"github.com/udmtransfer/udm/internal/onfile"
	"github.com/udmtransfer/udm/internal/outbox"
	"github.com/udmtransfer/udm/internal/paths"
	"github.com/udmtransfer/udm/internal/remote"
	"github.com/udmtransfer/udm/internal/ui/display"
	"github.com/udmtransfer/udm/internal/ui/screen"
	"github.com/udmtransfer/udm/internal/ui/summary"
	"github.com/udmtransfer/udm/transport"
)

// output passes events and errors to the display and to the JSON writer.
type output struct {
	options        *options
	stdout, stderr *outlet
	sharesTerminal bool // both are terminals
	// stop says that a signal has come, after which no reader is waited for very long.
	stop func()

	// mu guards what follows while transfers run. endFeed and finish come after those.
	mu           sync.Mutex
	generatedKey transport.Key
	relays       []transport.Link
	// display is silent when JSON has standard error to itself.
	display *display.Display
	json    *jsonWriter            // nil without --json
	links   []transport.LinkStatus // as the transfer left them
	// feed adds up a live feed. It outlasts the displays, of which each login has its own.
	feed     summary.Counter
	feedRuns bool // it has started, and is not done
	// summarized says that the summary of a feed has been printed, with the state of each link.
	summarized  bool
	lostChanges error // the first failure to print a change
}

func newOutput(o *options) *output {
	stopping := make(chan struct{})
	out := &output{options: o, stderr: &outlet{file: os.Stderr, stopping: stopping}, stop: func() { close(stopping) }}
	out.stdout, out.sharesTerminal = &outlet{file: os.Stdout, stopping: stopping}, screen.IsTerminal(os.Stdout) && screen.IsTerminal(os.Stderr)
	messages := io.Writer(out.stderr)
	switch {
	case o.json && o.out == standardStream:
		out.json, messages = newJSONWriter(out.stderr, o.keepsRunning()), io.Discard
	case o.json:
		out.json = newJSONWriter(out.stdout, o.keepsRunning())
		out.json.onLoss = func(err error) {
			out.display.Print(fmt.Sprintf("%s: JSON events are lost, because standard output cannot be written: %v", o.side.name, fserror.Cause(err)))
		}
	}
	out.display = display.Plain(messages, display.Options{Role: o.role(), Numbered: o.keepsRunning()})
	return out
}

// role is the part that this end plays, as far as the summary is concerned.
func (o *options) role() summary.Role {
	switch {
	case !o.side.sending:
		return summary.Receiver
	case o.listens() && o.exec == "" && !slices.Contains(o.flags.Args(), standardStream): // A stream has no mirrors.
		return summary.PossibleMirror
	}
	return summary.Sender
}

// begin starts the live view, unless data, JSON or typed input uses the same terminal.
func (out *output) begin(config transport.Config, generatedKey transport.Key) {
	out.mu.Lock()
	defer out.mu.Unlock()
	out.generatedKey, out.relays = generatedKey, config.Relays
	o := out.options
	toStdout := o.out == standardStream
	typing := o.source.Reader == os.Stdin && screen.IsTerminal(os.Stdin)
	if typing && !o.quiet {
		out.display.Print("sending what you type; end it with Ctrl-D (on Windows, Ctrl-Z and Enter)")
	}
	if o.quiet || typing || (o.json && toStdout) || ((o.json || toStdout) && screen.IsTerminal(os.Stdout)) {
		return
	}
	if s := screen.Open(os.Stderr, out.stderr); s != nil {
		view := display.Options{Role: o.role(), Numbered: o.keepsRunning(), AllInterfaces: config.AllInterfaces}
		if !o.keepsRunning() { // Otherwise the first transfer may be days away.
			view.Links = slices.Concat(config.Links, config.Mirrors)
		}
		out.display = display.Live(s, view)
	}
}

// print shows a line that is no event.
func (out *output) print(line string) {
	out.mu.Lock()
	defer out.mu.Unlock()
	out.display.Print(line)
}

// clear removes the live view of a transfer that has ended.
func (out *output) clear() {
	out.mu.Lock()
	defer out.mu.Unlock()
	out.display.Clear()
}

func (out *output) observe(e transport.Event) {
	out.mu.Lock()
	defer out.mu.Unlock()
	if e.Kind == transport.EventListening {
		out.listening(e.Addresses)
		return
	}
	if e.Kind == transport.EventError && errors.Is(e.Err, context.Canceled) {
		e.Err = errInterrupted // Only a signal ends the context.
	}
	out.followFeed(e)
	if out.json != nil {
		if out.options.isFeed() || summary.IsFeed(e.Status) {
			out.json.warnAtOnce()
		}
		out.json.observe(e)
	}
	if !out.options.quiet || e.Kind == transport.EventLeftOut { // An omission is an error, which --quiet still prints.
		out.display.Observe(e)
	}
	switch o := out.options; {
	case e.Kind == transport.EventError:
		if o.watch {
			out.explain(e.Err, e.Status.Links)
		}
		out.display.Print(fmt.Sprintf("%s: transfer %s failed: %v", o.side.name, display.Number(e), e.Err))
	case e.Kind == onfile.EventFailed:
		out.display.Print(o.side.name + ": " + display.WithSender(e))
	case e.Kind == transport.EventChange && out.json == nil:
		out.printChange(e)
	case o.quiet:
	case e.Kind == outbox.EventWatching:
		out.display.Print(fmt.Sprintf("watching %s; files waiting: %d", strings.Join(o.source.Paths, ", "), e.Status.Files))
	case e.Kind == outbox.EventPaused:
		out.display.Clear()
		out.display.Print(display.Number(e) + " paused for a more urgent file")
	}
}

func (out *output) followFeed(e transport.Event) {
	if out.options.keepsRunning() || !out.feedRuns && !summary.IsFeed(e.Status) {
		return
	}
	out.feed.Observe(e.Kind, e.Status)
	out.feedRuns = e.Kind != transport.EventDone
}

// endFeed gives the last figures of a feed that a signal or an error has ended. No done event does.
func (out *output) endFeed(last transport.Status) {
	if !out.feedRuns {
		return
	}
	out.feed.Observe(transport.EventProgress, last)
	if out.json != nil {
		out.json.lastProgress(last)
	}
	if !out.options.quiet {
		out.display.Clear()
		out.display.Print(display.Stopped(out.feed.Totals(), out.options.role())...)
		out.summarized = true
	}
}

// explain says what was wrong with the links, after a timeout or an interruption.
func (out *output) explain(err error, links []transport.LinkStatus) {
	if code := exitCode(err); !out.options.quiet && !out.summarized && (code == exitTimeout || code == exitInterrupted) {
		out.display.Print(display.LinkProblems(links)...)
	}
}

func (out *output) servingMetrics(address string) {
	if !out.options.quiet {
		out.print("serving metrics at http://" + address + "/metrics")
	}
}

func (out *output) listening(addresses []string) {
	hint := connectHint{side: out.options.side, bound: addresses, relays: relayLinks(out.relays), generatedKey: out.generatedKey, senders: out.options.senders}
	if out.options.isFeed() {
		hint.side.peerOperand = out.options.peerFeedOperand()
	} else if out.options.watch {
		hint.side.peerOperand = "--serve"
	}
	links := hint.relays // A relay finds the direct paths too.
	if links == nil {
		links = paths.Dialable(paths.System(), addresses)
	}
	command := hint.command(links, localShell())
	// Nobody can connect without a key that was generated here, so even --quiet prints it.
	if !out.options.quiet {
		out.display.Print(hint.lines(command, out.options.laterUseOfKey())...)
	} else if hint.hasKey() && out.json == nil {
		out.display.Print(command)
	}
	if out.json != nil {
		out.json.listening(append([]string{}, addresses...), command, out.generatedKey)
	}
}

// finish reports err, if any, and returns the exit code.
func (out *output) finish(err error) int {
	out.display.Clear()
	if err = also(err, out.lostChanges); err != nil {
		out.explain(err, out.links)
		if missing, ok := errors.AsType[*remote.MissingError](err); ok { // The command is easier to copy from a line of its own.
			out.display.Print(out.options.side.name+": "+missing.Advice, "  "+missing.Command)
		} else {
			out.display.Print(out.options.side.name + ": " + err.Error())
		}
		if out.json != nil {
			out.json.observe(transport.Event{Kind: transport.EventError, Err: err, Status: transport.Status{Links: out.links}})
		}
	}
	return exitCode(err)
}
