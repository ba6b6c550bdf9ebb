package receive

import (
	"cmp"
	"context"
	"errors"

	"golang.org/x/sync/errgroup"

	"github.com/udmtransfer/udm/codec"
	"github.com/udmtransfer/udm/internal/block"
	"github.com/udmtransfer/udm/internal/receive/assembler"
	"github.com/udmtransfer/udm/internal/support/fault"
	"github.com/udmtransfer/udm/internal/support/workers"
)

// errDone ends a worker whose Policy wants no more work.
var errDone = errors.New("no more blocks are wanted")

// A Job is one piece of work for a Policy. Its memory is reused
// once Handle has returned.
type Job struct {
	Position int64
	// Block and its decoded Payload are nil for a job that needs no symbols.
	Block   *assembler.Block
	Payload []byte

	decoder codec.Decoder
	opener  *block.Opener
	scratch []byte
}

// Run handles jobs until the Policy is done or fails. It may be called before StartLocked.
func (p *Pipeline) Run(ctx context.Context) error {
	if err := p.await(ctx, p.StartedLocked); err != nil {
		return ignoreDone(err)
	}
	count := workers.Count(p.geometry.Capacity())
	count = min(count, cmp.Or(p.MaxWorkers, count))
	group, ctx := errgroup.WithContext(ctx)
	for range count {
		group.Go(func() error { return ignoreDone(p.work(ctx, count)) })
	}
	return group.Wait()
}

// work is the loop of one worker among count.
func (p *Pipeline) work(ctx context.Context, count int) (err error) {
	var job *Job
	for err == nil {
		if err = p.await(ctx, func() bool { job = p.takeLocked(count); return job != nil }); err != nil {
			break
		}
		if err = job.decode(); err == nil {
			err = p.Policy.Handle(ctx, job)
		}
		job.Block = nil
		p.State.Do(func() { p.busy, p.spareJobs = p.busy-1, append(p.spareJobs, job) })
	}
	return err
}

// takeLocked returns the next job of the queue, or nil. If the Pipeline is
// InOrder, n workers take only the next n positions. So the job whose turn it is always
// finds a free worker, even if it comes last or has to be done again.
func (p *Pipeline) takeLocked(n int) *Job {
	if len(p.queue) == 0 || p.InOrder && p.queue[0].position >= p.finished+int64(n) {
		return nil
	}
	job := p.newJobLocked()
	if job == nil {
		return nil
	}
	job.Position, job.Block, job.Payload = p.queue[0].position, p.queue[0].block, nil
	p.queue[0], p.queue = task{}, p.queue[1:]
	p.busy++
	return job
}

func (j *Job) decode() (err error) {
	if j.Block == nil {
		return nil
	}
	if j.Payload, err = j.Block.Decode(&j.decoder); err != nil {
		return fault.Protocol.Wrap(err)
	}
	return nil
}

// AwaitTurn waits, if the Pipeline is InOrder, until all earlier jobs are finished. Handle
// must return its error unchanged.
func (p *Pipeline) AwaitTurn(ctx context.Context, job *Job) error {
	if !p.InOrder {
		return nil
	}
	// An earlier block may never arrive, so waiting must not look like work on the disk.
	p.State.Do(func() { p.busy-- })
	defer p.State.Do(func() { p.busy++ })
	return p.await(ctx, func() bool { return p.finished == job.Position })
}

// await waits until ready is true under the lock. It returns errDone, or the Policy's own
// error, if the Policy is done first.
func (p *Pipeline) await(ctx context.Context, ready func() bool) (err error) {
	waitErr := p.State.Await(ctx, func() (done bool) {
		if done, err = p.Policy.DoneLocked(); done {
			err = cmp.Or(err, errDone)
		}
		return done || ready()
	})
	return cmp.Or(waitErr, err)
}

func ignoreDone(err error) error {
	if errors.Is(err, errDone) {
		return nil
	}
	return err
}
