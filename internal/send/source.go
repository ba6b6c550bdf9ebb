package send

import (
	"cmp"
	"context"
	"io"
	"path/filepath"
	"sync/atomic"

	"github.com/udmtransfer/udm/internal/files/filechange"
	"github.com/udmtransfer/udm/internal/files/manifest"
	"github.com/udmtransfer/udm/internal/files/pipe"
	"github.com/udmtransfer/udm/internal/files/removal"
	"github.com/udmtransfer/udm/internal/files/tree"
	"github.com/udmtransfer/udm/internal/files/watchdog"
	"github.com/udmtransfer/udm/internal/session"
	"github.com/udmtransfer/udm/internal/support/extent"
	"github.com/udmtransfer/udm/internal/support/fault"
)

// A Source is files or a stream that can be sent. It is a session.Side.
type Source struct {
	options   Options
	stream    *stream         // nil for files
	datagrams *datagramReader // set if the stream is a feed of datagrams
	named     *pipe.Named
	files     tree.Options
	scanned   *tree.Source // nil once released
	again     bool

	delivery atomic.Pointer[delivery] // of the last session, under Options.RemoveSent or Outbox
}

// OpenStream returns the Source of a stream that arrives under a name.
func OpenStream(o Options, r io.Reader, name string) (*Source, error) {
	m, err := manifest.Stream(name)
	o.KeepGoing = false // there is no rest to deliver
	s := &Source{options: o, stream: &stream{reader: r, manifest: m, turn: make(chan struct{}, 1)}}
	if err == nil && o.Feed.Datagrams {
		s.datagrams = readDatagrams(r)
	}
	return s, err
}

// OpenPipe is OpenStream for the pipe at a path.
func OpenPipe(o Options, path, name string) (*Source, error) {
	named := pipe.NewNamed(path)
	s, err := OpenStream(o, named, cmp.Or(name, filepath.Base(path)))
	s.named = named
	return s, err
}

// OpenFiles scans files as tree.Scan does.
func OpenFiles(ctx context.Context, o Options, files tree.Options) (*Source, error) {
	files.KeepGoing, files.Guarded = o.KeepGoing, o.RemoveSent || o.Outbox != nil
	// What is remembered never justifies removing a file, and an outbox has its own record.
	files.Delete, files.Fingerprints = o.Delete, o.Fingerprints && !files.Guarded
	if o.Outbox != nil {
		files.Growing = o.Outbox.Growing
	}
	if o.RemoveSent {
		files.Removal = &removal.Options{Empty: o.RemoveEmpty, Operands: files.Paths}
		// Where no file's writers can be known, a single run would leave every new file hidden.
		if filechange.TellsOfWriters {
			files.Removal.Hold = removal.Hold
		}
	}
	scanned, err := watchdog.Get(ctx, o.Timeout, func(ctx context.Context, w *watchdog.Watchdog) (*tree.Source, error) {
		return tree.Scan(ctx, w, files)
	})
	if err != nil {
		return nil, err
	}
	s := &Source{options: o, files: files, scanned: scanned}
	s.files.Warn = nil // later scans would repeat the same warnings
	return s, nil
}

// Size is about how many bytes there are to send, or -1 if there is no scan to tell.
func (s *Source) Size() int64 {
	const perEntry = 64
	if s.scanned == nil {
		return -1
	}
	return s.scanned.Manifest().Size() + int64(s.scanned.Manifest().Len())*perEntry
}

// SendsAgain says that the receiver probably has most of the files. It must be called before the
// first session.
func (s *Source) SendsAgain() { s.again = true }

// Release drops the scan of the files, after which each session makes its own.
func (s *Source) Release() { s.scanned = nil }

// Close ends the use of the Source.
func (s *Source) Close() {
	if s.named != nil {
		s.named.Close()
	}
	if s.datagrams != nil {
		s.datagrams.close()
	}
}

// NewRole implements session.Side.
func (s *Source) NewRole(call session.Call) (session.Role, session.Work) {
	if s.datagrams != nil {
		sender := New(s.options)
		return sender, func(ctx context.Context) error { return s.datagrams.send(ctx, sender, s.stream.manifest) }
	}
	if s.stream != nil {
		sender := New(s.options)
		return sender, func(ctx context.Context) error { return s.stream.send(ctx, sender) }
	}
	newSender, work := New, s.sendFiles
	if call.Mirror && !s.options.RemoveSent { // a mirror never learns what was stored
		newSender, work = newMirror, s.mirrorFiles
	}
	sender := newSender(s.options)
	sender.again = !call.Mirror && (s.again || call.Again || s.options.Outbox != nil && s.options.Outbox.Revises)
	sender.borrowFrom(call.Memory)
	return sender, func(ctx context.Context) error {
		defer sender.mu.Do(sender.stopTransmittingLocked) // even if the work hangs and is abandoned
		w := watchdog.New(s.options.Timeout)
		return w.Run(ctx, func(ctx context.Context) error { return work(ctx, w, sender) })
	}
}

func (s *Source) sendFiles(ctx context.Context, w *watchdog.Watchdog, sender *Sender) (err error) {
	scanned := s.scanned
	if scanned == nil {
		if scanned, err = tree.Scan(ctx, w, s.files); err != nil {
			return err
		}
	}
	sender.mu.Do(func() {
		for _, o := range scanned.Omissions() {
			sender.tracker.LeaveOut(o)
		}
	})
	files := scanned.Open(w)
	defer files.Close()
	d := &delivery{scanned: scanned, files: files, sender: sender, markErrors: make(map[int]error)}
	if s.files.Guarded {
		sender.onPlan = func(missing extent.Set) {
			if s.options.RemoveSent {
				d.findShared(missing)
			}
			if ctx.Err() == nil || delivered(ctx) { // after a failure, a later session may have stored its own
				s.delivery.Store(d)
			}
		}
	}
	if s.options.RemoveSent {
		remover := removal.New(w, *s.files.Removal)
		defer remover.Close()
		defer d.unmark(ctx, remover)
		sender.beforeEnd = func() { d.mark(remover) }
	}
	sender.inline.off = s.options.NoInline
	return sender.SendFiles(ctx, files)
}

// mirrorFiles leaves nothing out, and scans in an order that all mirrors share.
func (s *Source) mirrorFiles(ctx context.Context, w *watchdog.Watchdog, sender *Sender) error {
	options := s.files
	if s.options.Delete || s.options.DryRun {
		return fault.Refused.Errorf("a sender with --delete or --dry-run cannot be a mirror; fetch from it with --from")
	}
	options.Sorted, options.KeepGoing, options.Fingerprints = true, false, false
	scanned, err := tree.Scan(ctx, w, options)
	if err != nil {
		return err
	}
	hashed, served := scanned.Open(w), scanned.OpenWithoutSums(w)
	defer hashed.Close()
	defer served.Close()
	return sender.runMirror(ctx, hashed, served)
}

// Restartable implements session.Side. It is asked only between sessions.
func (s *Source) Restartable() error {
	if s.stream != nil && s.stream.ended {
		return session.ErrStreamUnconfirmed
	} else if s.stream != nil && s.stream.pipe != nil {
		return session.StreamCut("read")
	}
	return nil
}
