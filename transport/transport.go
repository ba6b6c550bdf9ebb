// Package transport sends files over several unreliable network paths at once.
//
// One end calls [Send] and the other [Receive], with the same [Key]. Either may
// be the one that dials. Each link carries its own channel of every block, and
// a block is decoded as soon as the prefixes that arrived sum to K, so a link
// that stalls or dies costs only its own capacity. Calling both functions again
// resumes a transfer that was cut short. A receiver may also fetch from several
// senders at once; see [Config.Mirrors].
//
// A stream or a series of datagrams with a deadline is a live feed; see [Source.Latency].
package transport

import (
	"cmp"
	"context"
	"errors"

	"github.com/udmtransfer/udm/framing"
	"github.com/udmtransfer/udm/internal/block"
	"github.com/udmtransfer/udm/internal/delta"
	"github.com/udmtransfer/udm/internal/feed/planner"
	"github.com/udmtransfer/udm/internal/files/naming"
	"github.com/udmtransfer/udm/internal/files/store"
	"github.com/udmtransfer/udm/internal/files/tree"
	"github.com/udmtransfer/udm/internal/receive"
	"github.com/udmtransfer/udm/internal/send"
	"github.com/udmtransfer/udm/internal/session"
	"github.com/udmtransfer/udm/internal/support/fault"
	"github.com/udmtransfer/udm/internal/wiring"
)

// Send sends the source. It returns nil only once the receiver has said that
// everything is verified and stored. The Status is the transfer's last one.
// With Config.Serve, it returns when ctx ends.
func Send(ctx context.Context, config Config, from Source) (Status, error) {
	endless := config.outlastPeer(from.Datagrams)
	if err := config.check(); err != nil {
		return Status{}, err
	}
	if fields := wiring.Of(&config); fields.Offers != nil || fields.CallIn {
		c := newCall(config)
		defer c.close()
		least := send.LeastMemory(block.NewGeometry(cmp.Or(from.BlockSymbols, defaultK), cmp.Or(from.SymbolSize, defaultSymbolSize)))
		c.session.Sending, c.session.LeastMemory = true, func(*framing.Hello) int64 { return least }
		return c.connect(ctx, fields.Offers)
	}
	if err := from.check(config); err != nil {
		return Status{}, err
	}
	if config.DryRun {
		from.RemoveSent, from.RemoveEmpty = false, false
	}
	c := newCall(config)
	defer c.close()
	source, err := from.open(ctx, config, c.events.warn)
	if err != nil {
		return Status{}, err
	}
	defer source.Close()
	c.session.Sending, c.session.Payload, c.session.Stream = true, source.Size(), source.Size() < 0
	c.session.Endless, c.smallPackets = endless, from.Latency > 0
	c.session.LeastMemory = source.LeastMemory()
	// Small transfers are not noted, and an outbox has its own record.
	if source.Size() >= delta.LeastPatched && !from.RemoveSent && wiring.Of(&config).Outbox == nil && c.madeBefore("sent", from.Paths[0]) {
		source.SendsAgain()
	}
	if c.waitsForCallers() {
		source.Release() // The files may change meanwhile, so each transfer scans them again.
	}
	status, err := c.connect(ctx, source)
	if session.Delivered(err) && status.DryRun && !config.DryRun {
		return status, fault.Refused.Errorf("nothing was stored, because the receiver has --dry-run")
	} else if session.Delivered(err) {
		err = cmp.Or(err, source.Conclude(ctx, c.events.warn))
	}
	return status, err
}

func (s Source) open(ctx context.Context, config Config, warn func(error)) (*send.Source, error) {
	options := send.Options{
		Geometry:    block.NewGeometry(s.BlockSymbols, s.SymbolSize),
		Compression: send.Compression(s.Compression), BlockEvents: config.BlockEvents,
		KeepGoing: s.KeepGoing, RemoveSent: s.RemoveSent, RemoveEmpty: s.RemoveEmpty,
		More: s.More, Outbox: wiring.Of(&config).Outbox, NoInline: wiring.Of(&config).NoInline, Timeout: config.Timeout,
		Wishes: send.Wishes{Delete: s.Delete, DryRun: config.DryRun, Changes: config.Changes, Checksum: config.Checksum}, Fingerprints: config.Remember,
		Feed: planner.Options{Latency: s.Latency, Datagrams: s.Datagrams, Overhead: float64(max(0, s.OverheadPercent)) / 100, Copies: wiring.Of(&config).Copies},
	}
	if s.Reader != nil {
		return send.OpenStream(options, s.Reader, cmp.Or(s.Name, "stdin"))
	}
	source, err := send.OpenFiles(ctx, options, s.files(warn))
	if err == nil && s.Latency > 0 {
		return nil, fault.Usage.Errorf("a latency is for a live feed, which is a pipe or datagrams; send files without it")
	} else if !errors.Is(err, tree.ErrPipe) {
		return source, err
	}
	if err := s.checkStream(config); err != nil {
		return nil, err
	}
	return send.OpenPipe(options, s.Paths[0], s.Name)
}

func (s Source) files(warn func(error)) tree.Options {
	return tree.Options{Paths: s.Paths, Name: s.Name, Exclude: s.Exclude, Only: s.Only, Contents: s.Contents, CopyLinks: s.CopyLinks, Warn: warn}
}

// Receive takes one transfer, and returns nil once all of it is verified and
// stored. Until then no file has its final name. The Status is the transfer's
// last one. With Config.Serve, it returns when ctx ends.
func Receive(ctx context.Context, config Config, to Destination) (Status, error) {
	endless := config.outlastPeer(to.Datagrams)
	if err := config.check(); err != nil {
		return Status{}, err
	}
	unnamed := to.Path == ""
	if err := to.check(config); err != nil {
		return Status{}, err
	}
	files := store.Options{Path: to.Path, IsFolder: config.Serve, Overwrite: to.Overwrite, KeepBoth: to.KeepBoth}
	files.Append = config.Serve || config.listens() // one that fetches once changes no existing file
	files.Delete, files.KeepDirlinks, files.OnlyRoots = to.Delete, to.KeepDirlinks, len(config.Expect) > 0
	files.DryRun, files.Changes, files.Checksum = config.DryRun, config.Changes, config.Checksum
	state, _ := naming.StateFolder(config.State) // If there is none, it needs no protection.
	files.OwnFiles = append([]string{state}, wiring.Of(&config).OwnFiles...)
	files.Pending = wiring.Of(&config).Pending
	files.Confined, files.IsName = wiring.Of(&config).Confined, wiring.Of(&config).IsName
	// A receiver that the sender has started has no user to stop it once that sender is gone.
	// So it gives up its files when another run asks for them.
	files.Yields = config.Tunnel != nil && config.listens()
	if to.Writer == nil {
		if err := store.Check(files); err != nil {
			return Status{}, err
		}
	}
	c := newCall(config)
	defer c.close()
	c.session.Endless, c.session.Stream, c.smallPackets = endless, to.Writer != nil, true
	// A folder that cannot be written is only a warning here. The user may still mend it, and
	// otherwise the transfer fails, which tells the sender too.
	if to.Writer == nil && !config.DryRun && (c.waitsForCallers() || config.Serve) {
		if err := store.CheckAccess(files); err != nil {
			c.events.warn(err)
		}
	}
	destination := &receive.Destination{Files: files, Writer: to.Writer, Datagrams: to.Datagrams, BlockEvents: config.BlockEvents, Timeout: config.Timeout, Expect: config.Expect}
	destination.Senders, destination.Cache = wiring.Of(&config).Senders, config.cache()
	destination.Serves, destination.Unnamed = config.Serve, unnamed
	destination.Files.Budget = store.NewBudget(destination.SenderFolders, c.events.warn)
	c.session.LeastMemory = receive.LeastMemory
	if len(config.Mirrors) > 0 {
		return c.fetch(ctx, destination)
	}
	if to.Writer == nil && !config.Serve && c.madeBefore("fetched", to.Path, config.Expect...) {
		destination.Again, c.session.Payload = true, 0 // The sender asks for lanes if it needs them.
	}
	return c.connect(ctx, destination)
}
