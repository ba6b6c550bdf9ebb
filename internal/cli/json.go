package cli

import (
	"encoding/json"
	"fmt"
	"io"
	"strings"
	"time"
	"unicode/utf16"

	"github.com/udmtransfer/udm/internal/onfile"
	"github.com/udmtransfer/udm/internal/outbox"
	"github.com/udmtransfer/udm/internal/ui/summary"
	"github.com/udmtransfer/udm/internal/ui/text"
	"github.com/udmtransfer/udm/transport"
)

const (
	progressEvery = 250 * time.Millisecond
	maxWarnings   = 100
)

// A jsonWriter writes events in the form that docs/reference.md promises.
type jsonWriter struct {
	out io.Writer
	// onLoss, if set, is called for the first line that cannot be written, and again if that
	// happens after one that could.
	onLoss func(error)
	losing bool
	// nextProgress has an entry for each transfer that is under way.
	nextProgress map[origin]time.Duration
	// warnings wait for the next done or error event of their origin.
	warnings map[origin][]string
	// several says that the command runs many transfers. Otherwise all events have one origin.
	several bool
	// atOnce makes each warning an event of its own too.
	atOnce bool
	// withheld is the latest progress of a live feed, if it came too soon to be written.
	withheld *transport.Event
	latest   time.Time // of the events so far
}

// An origin is one transfer or, with the number 0, all that concerns its sender between transfers.
type origin struct {
	sender   string
	transfer int
}

func newJSONWriter(out io.Writer, several bool) *jsonWriter {
	return &jsonWriter{out: out, several: several, atOnce: several, nextProgress: make(map[origin]time.Duration), warnings: make(map[origin][]string)}
}

func (w *jsonWriter) originOf(e transport.Event) origin {
	if !w.several {
		return origin{}
	}
	return origin{e.Sender, e.Transfer}
}

// head returns the fields that all events have. Transfers that run at once may pass their events
// on slightly out of order, so no event gets an earlier time than the one before it.
func (w *jsonWriter) head(e transport.Event) jsonHead {
	if e.Time.IsZero() {
		e.Time = time.Now()
	}
	if e.Time.After(w.latest) {
		w.latest = e.Time
	}
	head := jsonHead{Event: e.Kind, Transfer: e.Transfer, Time: w.latest.UTC().Format(jsonTime), Peer: e.Peer}
	if e.Sender != "" || e.Peer != "" || e.Kind == transport.EventFile {
		head.Sender = &e.Sender
	}
	return head
}

func (w *jsonWriter) observe(e transport.Event) {
	head, from := w.head(e), w.originOf(e)
	switch e.Kind {
	case transport.EventStart:
		w.writeWithheld() // The counts of a feed begin again, so these were its last.
		w.nextProgress[from] = 0
		writeJSON(w, newJSONStatus(head, e.Status))
	case transport.EventProgress:
		if next, started := w.nextProgress[from]; started && e.Status.Elapsed >= next {
			w.nextProgress[from] = e.Status.Elapsed + progressEvery
			writeJSON(w, newJSONStatus(head, e.Status))
			w.withheld = nil
		} else if started && e.Status.Feed.Datagrams {
			w.withheld = &e
		}
	case transport.EventLink:
		writeJSON(w, jsonLinkEvent{head, newJSONLink(e.Link)})
	case transport.EventWarning:
		if w.atOnce {
			writeJSON(w, jsonWarning{head, fmt.Sprint(e.Err), ""})
		}
		w.keep(from, fmt.Sprint(e.Err))
	case onfile.EventFailed: // It belongs to no transfer, so no later event repeats it.
		head.Event = transport.EventWarning
		writeJSON(w, jsonWarning{head, e.Err.Error(), e.Path})
	case transport.EventFile:
		writeJSON(w, jsonFile{head, e.Path, e.Size})
	case transport.EventChange:
		writeJSON(w, jsonChange{head, e.Change, e.Path})
	case transport.EventLeftOut:
		writeJSON(w, jsonLeftOut{head, e.Path, e.Err.Error(), exitCode(e.Err)})
	case transport.EventPartial:
		writeJSON(w, newJSONStatus(head, e.Status))
	case transport.EventDone:
		done := newJSONStatus(head, e.Status)
		done.Warnings = w.end(from)
		writeJSON(w, done)
	case outbox.EventWatching:
		writeJSON(w, jsonWatching{head, e.Status.Files})
	case outbox.EventPaused:
		w.keep(origin{sender: from.sender}, w.end(from)...) // for the transfer that resumes it
		writeJSON(w, newJSONStatus(head, e.Status))
	case transport.EventError:
		writeJSON(w, jsonError{head, e.Err.Error(), exitCode(e.Err), newJSONLinks(e.Status.Links), w.end(from)})
	}
}

// warnAtOnce is for a live feed, which may never end. It also writes the warnings that are waiting.
func (w *jsonWriter) warnAtOnce() {
	if w.atOnce {
		return
	}
	w.atOnce = true
	for _, message := range w.warnings[origin{}] {
		writeJSON(w, jsonWarning{w.head(transport.Event{Kind: transport.EventWarning}), message, ""})
	}
}

// lastProgress writes the final figures of a feed that has no done event. If the feed was
// waiting for its other end, status has none.
func (w *jsonWriter) lastProgress(status transport.Status) {
	if summary.IsFeed(status) {
		w.withheld = &transport.Event{Kind: transport.EventProgress, Transfer: 1, Status: status}
	}
	w.writeWithheld()
}

func (w *jsonWriter) writeWithheld() {
	if e := w.withheld; e != nil {
		writeJSON(w, newJSONStatus(w.head(*e), e.Status))
		w.withheld = nil
	}
}

func (w *jsonWriter) listening(addresses []string, command string, generatedKey transport.Key) {
	writeJSON(w, jsonListening{w.head(transport.Event{Kind: transport.EventListening}), addresses, command, generatedKey.String()})
}

// keep adds to the warnings that wait, as far as there is room.
func (w *jsonWriter) keep(from origin, warnings ...string) {
	if room := maxWarnings - len(w.warnings[from]); len(warnings) > 0 {
		w.warnings[from] = append(w.warnings[from], warnings[:min(room, len(warnings))]...)
	}
}

// end forgets a transfer. It hands over its warnings, after those of its sender that belong to
// no transfer.
func (w *jsonWriter) end(from origin) []string {
	delete(w.nextProgress, from)
	w.withheld = nil
	own, between := w.warnings[from], origin{sender: from.sender}
	delete(w.warnings, from)
	w.keep(between, own...)
	defer delete(w.warnings, between)
	return w.warnings[between]
}

func writeJSON[T jsonListening | jsonWatching | jsonStatus | jsonLinkEvent | jsonFile | jsonChange | jsonLeftOut | jsonWarning | jsonError](w *jsonWriter, event T) {
	if encoded, err := json.Marshal(event); err == nil {
		w.line(string(encoded))
	}
}

// line writes one object in one call. A transfer goes on even if that fails, as when the
// reader of the JSON has exited.
func (w *jsonWriter) line(encoded string) {
	// JSON allows some control characters as they are; a terminal acts on them.
	var line strings.Builder
	for _, r := range encoded {
		if text.Harmless(r) {
			line.WriteRune(r)
			continue
		}
		for _, unit := range utf16.AppendRune(nil, r) {
			fmt.Fprintf(&line, `\u%04x`, unit)
		}
	}
	_, err := io.WriteString(w.out, line.String()+"\n")
	if err != nil && !w.losing && w.onLoss != nil {
		w.onLoss(err)
	}
	w.losing = err != nil
}
