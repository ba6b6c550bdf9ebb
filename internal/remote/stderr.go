package remote

import (
	"bytes"
	"io"
	"slices"
	"strings"
	"sync"
	"time"

	"github.com/udmtransfer/udm/internal/ui/text"
)

// questionDelay is how long a line must stay unfinished to be taken for a question.
const questionDelay = 100 * time.Millisecond

// A tail keeps the last few lines of some output, each cut to a bounded length.
type tail []string

const maxTailLines, maxTailBytes = 8, 500

func (t *tail) add(line string) {
	if line = strings.TrimSpace(line[:min(len(line), maxTailBytes)]); line != "" {
		*t = append((*t)[max(0, len(*t)+1-maxTailLines):], line)
	}
}

// A stderrWatch receives ssh's standard error. It keeps the last lines, to explain a failure.
//
// OpenSSH asks its questions at the terminal itself. But its request to touch a FIDO key comes here, and so does
// Dropbear's question about a host's key. The watch passes those on to the terminal, whatever else is shown.
type stderrWatch struct {
	mu sync.Mutex
	// onLine, if set, is given each line. shows says that it prints them on the terminal.
	onLine func(line string)
	shows  bool
	// terminal is nil if nobody can answer. Dropbear would then read an answer from the request, or wait for
	// ever, so its questions close unanswered.
	terminal   io.Writer
	unanswered chan struct{}

	partial []byte
	lines   tail
	unseen  tail // the lines that the terminal has not had
	asking  *time.Timer
}

func (w *stderrWatch) Write(p []byte) (int, error) {
	w.mu.Lock()
	defer w.mu.Unlock()
	for part := range bytes.Lines(p) {
		if w.partial = append(w.partial, part[:min(len(part), maxTailBytes-len(w.partial))]...); part[len(part)-1] == '\n' {
			w.takeLineLocked(strings.TrimSpace(string(w.partial)))
			w.partial = w.partial[:0]
		}
	}
	if w.asking != nil {
		w.asking.Stop()
	}
	if len(bytes.TrimSpace(w.partial)) > 0 {
		w.asking = time.AfterFunc(questionDelay, w.ask)
	}
	return len(p), nil
}

func (w *stderrWatch) takeLineLocked(line string) {
	if line == "" {
		return
	}
	if w.lines.add(line); w.onLine != nil {
		w.onLine(line)
	}
	switch {
	case w.shows || w.terminal == nil:
	case strings.HasPrefix(line, "Confirm user presence"):
		_, _ = io.WriteString(w.terminal, text.Escape(line)+"\n") // A terminal that has gone cannot be told.
	default:
		w.unseen.add(line)
	}
}

// ask takes the unfinished line for a question, and shows it after the lines that led up to it.
func (w *stderrWatch) ask() {
	w.mu.Lock()
	defer w.mu.Unlock()
	question := strings.TrimLeft(string(w.partial), "\r")
	if w.terminal != nil {
		var shown []string
		for _, line := range append(w.unseen, question) {
			shown = append(shown, text.Escape(line))
		}
		_, _ = io.WriteString(w.terminal, strings.Join(shown, "\n"))
		w.lines.add(question)
		w.partial, w.unseen = w.partial[:0], nil
	} else if w.unanswered != nil && (strings.HasSuffix(question, "(y/n) ") || strings.HasSuffix(question, "assword: ")) {
		close(w.unanswered)
		w.unanswered = nil
	}
}

// mute stops passing anything on.
func (w *stderrWatch) mute() {
	w.mu.Lock()
	defer w.mu.Unlock()
	w.onLine, w.terminal = nil, nil
}

// said returns the last lines, with one that is unfinished.
func (w *stderrWatch) said() tail {
	w.mu.Lock()
	defer w.mu.Unlock()
	lines := slices.Clone(w.lines)
	lines.add(string(w.partial))
	return lines
}
