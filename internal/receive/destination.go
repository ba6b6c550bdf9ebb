package receive

import (
	"cmp"
	"context"
	"errors"
	"io"
	"sync/atomic"
	"time"

	"github.com/udmtransfer/udm/internal/files/cache"
	"github.com/udmtransfer/udm/internal/files/manifest"
	"github.com/udmtransfer/udm/internal/files/store"
	"github.com/udmtransfer/udm/internal/files/watchdog"
	"github.com/udmtransfer/udm/internal/senders"
	"github.com/udmtransfer/udm/internal/session"
	"github.com/udmtransfer/udm/internal/support/fault"
	"github.com/udmtransfer/udm/internal/support/workers"
)

// Terms are what the sender has said in its greeting about how its files are to be stored.
type Terms struct {
	KeepGoing                 bool // what cannot be stored is left out
	Savings                   bool // the plan may spare bytes, and holes may come as such
	Custody                   bool // the sender will delete its files
	More                      bool // the sender has further files of the same folder
	Outbox                    bool // the sender watches that folder
	Feed, Datagrams           bool // the stream is a live feed, and one of datagrams
	Sync                      bool // the plan may be continued
	DryRun, Changes, Checksum bool // as in framing.Hello, but DryRun is set for either end's
	Inline                    bool // the manifest has the contents
}

// An Opener returns the Sink for a manifest.
type Opener func(context.Context, *manifest.Manifest, Terms) (Sink, error)

// A Destination is a Writer, or else a place for files. It is a session.Side,
// which gives each session a Receiver of its own.
type Destination struct {
	Files       store.Options
	Writer      io.Writer
	Datagrams   bool // the Writer takes only a feed of datagrams
	BlockEvents bool
	Timeout     time.Duration // for which a read may hang
	Expect      []string      // as in transport.Config
	Senders     *senders.File // of a listener, if it has one
	Cache       cache.Cache   // for what is remembered of the files
	Serves      bool          // it takes one transfer after another
	Again       bool          // as in framing.Hello
	Unnamed     bool          // the user has not said where the files go
	written     atomic.Int64  // to the Writer
}

// NewRole implements session.Side.
func (d *Destination) NewRole(call session.Call) (session.Role, session.Work) {
	w := watchdog.New(d.Timeout)
	r := New(Options{
		Open: d.Opener(w, call), InOrder: d.Writer != nil, Durable: d.Writer == nil && !d.Files.DryRun, BlockEvents: d.BlockEvents, Memory: call.Memory,
		DryRun: d.Files.DryRun, Changes: d.Files.Changes, MustDelete: d.Files.Delete && !d.Serves, Again: d.Again, Timeout: d.Timeout,
		Remembered: func(what string, source [16]byte) cache.File { return d.remembered(call.Sender, what, source) },
	})
	return r, func(ctx context.Context) error { return w.Run(ctx, r.Run) }
}

// Opener returns the Opener of this Destination. The watchdog times the Sink's reads.
func (d *Destination) Opener(w *watchdog.Watchdog, call session.Call) Opener {
	return func(ctx context.Context, m *manifest.Manifest, terms Terms) (Sink, error) {
		if err := cmp.Or(checkExpected(m.Roots(), d.Expect), d.checkSync(m, terms, call.Sender)); err != nil {
			return nil, err
		}
		switch {
		case terms.Feed && m.Size() >= 0:
			return nil, fault.Protocol.Errorf("the sender of a live feed sent a list of files")
		case d.Datagrams && !terms.Datagrams:
			return nil, fault.Refused.Errorf("the output takes datagrams, but the sender has files or a stream; send from udp://:PORT, or receive with another --out")
		case terms.Datagrams && d.Writer == nil:
			return nil, fault.Refused.Errorf("a feed of datagrams cannot be stored as a file; receive it with --out udp://HOST:PORT, or with --out -")
		case terms.Datagrams:
			return &datagramSink{ctx: ctx, writer: d.Writer}, nil
		case d.Writer != nil:
			return d.openStream(ctx, m)
		}
		files, err := d.filesFor(call.Sender, m.Roots())
		if err != nil {
			return nil, err
		}
		files.KeepGoing, files.MakeLinks, files.Watch = terms.KeepGoing, terms.Savings, w
		files.Sender = call.Sender.Name
		files.Custody, files.More, files.Outbox = terms.Custody, terms.More, terms.Outbox
		d.applySync(&files, m, terms, call.Sender)
		sink, err := openFiles(ctx, files, m, call.Evict)
		if err == nil && call.Sender.Name == "" && d.Senders != nil {
			sink = besideSenders{sink, d, m}
		}
		return sink, err
	}
}

// Restartable implements session.Side.
func (d *Destination) Restartable() error {
	if d.written.Load() > 0 {
		return session.StreamCut("written")
	}
	return nil
}

// checkExpected keeps a sender that was asked for some names from planting others.
func checkExpected(names, expected []string) error {
	left := make(map[string]int)
	for _, name := range expected {
		left[name]++
	}
	for _, name := range names {
		switch {
		case len(expected) == 0, left[name] > 0:
		case left[""] > 0:
			left[""]--
		default:
			return fault.Refused.Errorf("the sender offers %q, which was not asked for; check that machine and its udm", name)
		}
	}
	return nil
}

// openFiles opens the store. If another transfer has claimed the same names, its sender may
// have been killed and just started again as this one. So where that transfer can be asked to
// give way, openFiles asks and tries again for a while.
func openFiles(ctx context.Context, o store.Options, m *manifest.Manifest, evict func([]string)) (Sink, error) {
	wait := session.EvictionWait
	if o.Yields { // The other process has to notice, and then to save its progress.
		wait, evict = 2*wait, func([]string) {}
	}
	for deadline := time.Now().Add(wait); ; {
		files, err := store.Open(o, m)
		if err == nil {
			return files, nil
		}
		if !errors.Is(err, store.ErrBusy) || evict == nil || time.Now().After(deadline) {
			return nil, err
		}
		evict(m.Roots())
		if !workers.Sleep(ctx, 100*time.Millisecond) {
			return nil, ctx.Err()
		}
	}
}

func (d *Destination) openStream(ctx context.Context, m *manifest.Manifest) (Sink, error) {
	if !m.IsSingleFile() || m.HasGrowth() {
		return nil, fault.Refused.Errorf("only a single file or a stream can go to an output stream; receive into a folder, or send it through tar")
	}
	return &streamSink{ctx: ctx, writer: d.Writer, written: &d.written}, nil
}
