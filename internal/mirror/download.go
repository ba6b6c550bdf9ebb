package mirror

import (
	"context"
	"errors"
	"slices"
	"time"

	"github.com/udmtransfer/udm/internal/block"
	"github.com/udmtransfer/udm/internal/files/manifest"
	"github.com/udmtransfer/udm/internal/receive"
	"github.com/udmtransfer/udm/internal/send/scheduler"
	"github.com/udmtransfer/udm/internal/support/extent"
)

const (
	// Mirrors send the digests of lead extents beyond the classified ones, in steps of
	// leadStep. That is far enough ahead for links with long round trips. It is also near
	// enough that a mirror's second read of an extent comes from its cache.
	lead, leadStep = 448, 64
	// No more extents are classified while so many wait for a link, or for a worker.
	maxMissing, maxQueued = 64, 1024
)

var errOverturned = errors.New("another version has won")

// A download is one try at storing the chosen version. If another version wins, the next
// download resumes from what is on disk, as a new run would.
type download struct {
	fetch    *fetch
	layout   block.Layout
	pipeline receive.Pipeline // Its FirstNumber comes after the blocks of earlier downloads.
	output   *receive.Output
	had      extent.Set // what the output may hold already

	// The fetch's lock guards what follows.
	scheduler *scheduler.Scheduler // nil unless the pipeline is started
	reported  int64                // the version of the pipeline's report that the scheduler has
	links     int                  // how many the scheduler has
	window    int64

	// digests is how much of the chosen ballot the download depends on.
	digests int
	// Each extent before classified is missing, open, in the pipeline or stored.
	classified int64
	missing    []int64         // in rising order
	open       map[int64]int64 // the extent of each unfinished block, by its number
	opened     int64           // the number of the next block
	search     culpritSearch

	overturned bool // another version has won
	final      bool // no vote can overturn it any more
}

// newDownload returns a download whose blocks are numbered from first.
func newDownload(f *fetch, first int64) *download {
	d := &download{fetch: f, open: make(map[int64]int64), search: culpritSearch{failed: make(map[int64][]contribution)}}
	d.pipeline = receive.Pipeline{State: &f.state, Policy: d, InOrder: f.destination.Writer != nil, FirstNumber: first}
	return d
}

// downloadChosen runs a download, and returns errOverturned if there must be another.
func (f *fetch) downloadChosen(ctx context.Context, open receive.Opener) error {
	d, files, err := f.beginDownload(ctx)
	if err != nil {
		return err
	}
	sink, err := open(ctx, files, receive.Terms{})
	if err != nil {
		return d.confirmFailure(ctx, err)
	}
	d.output, d.had = receive.NewOutput(&f.state, sink), extent.Union(slices.Concat(sink.Present(), sink.Held()))
	defer d.output.Close()
	warning := sink.Room().Warning
	f.state.Do(func() {
		f.state.Tracker.Restart(files)
		f.state.Tracker.WarnOfRoom(warning)
		d.startLocked()
	})
	err = d.pipeline.Run(ctx)
	f.state.Do(d.stopLocked)
	if err == nil {
		err = d.commit(ctx)
	}
	if err = d.confirmFailure(ctx, err); errors.Is(err, errOverturned) && !f.stillWanted(files.Roots()) {
		_ = sink.Discard() // At worst, some partial files are left.
	}
	return err
}

// beginDownload waits until a list of files is chosen.
func (f *fetch) beginDownload(ctx context.Context) (d *download, files *manifest.Manifest, err error) {
	err = f.state.Await(ctx, func() bool {
		m, last := f.supporterLocked(1), f.download
		if m == nil || !last.mayUseLocked(1) {
			return false
		}
		files, d = m.manifest, newDownload(f, last.pipeline.FirstNumber+last.opened)
		d.layout, _ = block.NewLayout(files.Size()) // This succeeded when the mirror voted.
		d.digests, f.download = 1, d
		return true
	})
	return d, files, err
}

func (d *download) startLocked() {
	wide := d.layout.Geometry
	wide.Window = maxWindow
	d.pipeline.StartLocked(wide)
	d.window, d.scheduler = d.layout.Window, scheduler.New(d.layout.Window)
	d.scheduler.Restrict(d.maySendLocked)
	d.classifyLocked()
}

// stopLocked withdraws all orders.
func (d *download) stopLocked() {
	d.pipeline.StopLocked()
	d.scheduler, d.open = nil, nil
}

func (d *download) activeLocked() bool { return d.scheduler != nil && !d.overturned }

// mayUseLocked reports whether the download may come to depend on so much of the chosen
// ballot. What goes to a stream cannot be taken back, so there it waits until the vote is
// settled, and makes it final.
func (d *download) mayUseLocked(length int) bool {
	f := d.fetch
	if !d.pipeline.InOrder {
		return len(f.election.Chosen()) >= length
	}
	if !f.settledLocked(time.Now(), length) {
		return false
	}
	f.election.Fix(length)
	return true
}

// classifyLocked looks at the further extents whose digests are chosen. One that is zeros or
// may be here already goes straight to a worker, and any other is missing.
func (d *download) classifyLocked() {
	for d.activeLocked() && d.classified < d.layout.Extents() && len(d.missing) < maxMissing && !d.queueFullLocked() && d.mayUseLocked(d.digests+1) {
		index := d.classified
		d.classified, d.digests = index+1, d.digests+1
		if d.had.Covers(d.layout.Extent(index)) || d.layout.IsZeros(d.fetch.digestOfLocked(index)) {
			d.pipeline.AddJobLocked(index)
		} else {
			d.addMissingLocked(index)
		}
	}
}

func (d *download) queueFullLocked() bool {
	queued, _, _ := d.pipeline.JobsLocked()
	return queued >= maxQueued
}

// busyLocked reports whether a worker is decoding, reading or writing.
func (d *download) busyLocked() bool {
	_, busy, _ := d.pipeline.JobsLocked()
	return busy > 0
}

// horizonLocked is the number of extents whose digests the mirrors should send.
func (d *download) horizonLocked() int64 { return (d.classified/leadStep+1)*leadStep + lead }

func (d *download) addMissingLocked(index int64) {
	at, _ := slices.BinarySearch(d.missing, index)
	d.missing = slices.Insert(d.missing, at, index)
}
