package cli

import (
	"encoding/json"
	"fmt"
	"io"
	"strings"
	"time"
	"unicode/utf16"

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
	// nextProgress has an entry for each transfer that is under way.
	nextProgress map[int]time.Duration
	// warnings wait for the next done or error event.
	warnings []string
	// atOnce makes each warning an event of its own too.
	atOnce bool
	// withheld is the latest progress of a live feed, if it came too soon to be written.
	withheld *transport.Event
}

func newJSONWriter(out io.Writer) *jsonWriter {
	return &jsonWriter{out: out, nextProgress: make(map[int]time.Duration)}
}

func (w *jsonWriter) observe(e transport.Event) {
	head := jsonHead{Event: e.Kind, Transfer: e.Transfer}
	switch e.Kind {
	case transport.EventStart:
		w.writeWithheld() // The counts of a feed begin again, so these were its last.
		w.nextProgress[e.Transfer] = 0
		writeJSON(w, newJSONStatus(head, e.Status))
	case transport.EventProgress:
		if next, started := w.nextProgress[e.Transfer]; started && e.Status.Elapsed >= next {
			w.nextProgress[e.Transfer] = e.Status.Elapsed + progressEvery
			writeJSON(w, newJSONStatus(head, e.Status))
			w.withheld = nil
		} else if started && e.Status.Feed.Datagrams {
			w.withheld = &e
		}
	case transport.EventLink:
		writeJSON(w, jsonLinkEvent{head, newJSONLink(e.Link)})
	case transport.EventWarning:
		if w.atOnce {
			writeJSON(w, jsonWarning{head, fmt.Sprint(e.Err)})
		}
		if len(w.warnings) < maxWarnings {
			w.warnings = append(w.warnings, fmt.Sprint(e.Err))
		}
	case transport.EventLeftOut:
		writeJSON(w, jsonLeftOut{head, e.Path, e.Err.Error(), exitCode(e.Err)})
	case transport.EventPartial:
		writeJSON(w, newJSONStatus(head, e.Status))
	case transport.EventDone:
		done := newJSONStatus(head, e.Status)
		done.Warnings = w.end(e.Transfer)
		writeJSON(w, done)
	case outbox.EventWatching:
		writeJSON(w, jsonWatching{head, e.Status.Files})
	case outbox.EventPaused:
		delete(w.nextProgress, e.Transfer)
		writeJSON(w, newJSONStatus(head, e.Status))
	case transport.EventError:
		w.failure(e.Transfer, e.Err, e.Status.Links)
	}
}

// warnAtOnce is for a live feed, which may never end. It also writes the warnings that are waiting.
func (w *jsonWriter) warnAtOnce() {
	if w.atOnce {
		return
	}
	w.atOnce = true
	for _, message := range w.warnings {
		writeJSON(w, jsonWarning{jsonHead{Event: transport.EventWarning}, message})
	}
}

// lastProgress writes the final figures of a feed that has no done event. If the feed was
// waiting for its other end, status has none.
func (w *jsonWriter) lastProgress(status transport.Status) {
	if summary.IsFeed(status) {
		w.withheld = &transport.Event{Transfer: 1, Status: status}
	}
	w.writeWithheld()
}

func (w *jsonWriter) writeWithheld() {
	if e := w.withheld; e != nil {
		writeJSON(w, newJSONStatus(jsonHead{transport.EventProgress, e.Transfer}, e.Status))
		w.withheld = nil
	}
}

func (w *jsonWriter) listening(addresses []string, command string, generatedKey transport.Key) {
	writeJSON(w, jsonListening{jsonHead{Event: transport.EventListening}, addresses, command, generatedKey.String()})
}

func (w *jsonWriter) failure(transfer int, err error, links []transport.LinkStatus) {
	writeJSON(w, jsonError{jsonHead{transport.EventError, transfer}, err.Error(), exitCode(err), newJSONLinks(links), w.end(transfer)})
}

// end forgets a transfer, and hands over the warnings so far.
func (w *jsonWriter) end(transfer int) (warnings []string) {
	delete(w.nextProgress, transfer)
	w.withheld = nil
	warnings, w.warnings = w.warnings, nil
	return warnings
}

func writeJSON[T jsonListening | jsonWatching | jsonStatus | jsonLinkEvent | jsonLeftOut | jsonWarning | jsonError](w *jsonWriter, event T) {
	if encoded, err := json.Marshal(event); err == nil {
		w.line(string(encoded))
	}
}

// line writes one object in one call. It ignores errors, because a transfer goes on
// even if the reader of the JSON has exited.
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
	_, _ = io.WriteString(w.out, line.String()+"\n")
}
