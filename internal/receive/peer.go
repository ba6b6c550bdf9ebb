package receive

import (
	"context"
	"sync"
	"time"

	"github.com/udmtransfer/udm/framing"
	"github.com/udmtransfer/udm/internal/block"
	"github.com/udmtransfer/udm/internal/delta"
	"github.com/udmtransfer/udm/internal/files/manifest"
	"github.com/udmtransfer/udm/internal/session"
	"github.com/udmtransfer/udm/internal/support/fault"
)

// A PeerPolicy acts on the verified blocks of a Peer.
type PeerPolicy interface {
	// HandleManifest is called once, when the whole list of files has arrived.
	HandleManifest(ctx context.Context, m *manifest.Manifest) error
	// HandleBlock takes any block that is not part of the manifest.
	HandleBlock(job *Job, b block.Block) error
	// FinishedLocked is called when a block has left the window.
	FinishedLocked() error
	// DoneLocked is that of a Policy.
	DoneLocked() (done bool, err error)
}

// A Peer takes the blocks that the sender of one session makes by itself. Each has a header
// with its hash, and the first ones hold the manifest. The Peer reports on them to that sender.
type Peer struct {
	Pipeline
	policy       PeerPolicy
	warnOfMemory sync.Once

	// The State's lock guards what follows.
	parts      manifestParts
	base       *delta.Base // if set, the manifest may come as a patch of it
	newest     int64       // the highest block number that the sender has used
	reporter   reporter
	callerNews int64 // how often the caller of SendReportsLocked had some
}

// NewPeer returns a Peer whose Pipeline starts with the sender's greeting.
func NewPeer(state *State, policy PeerPolicy) *Peer {
	p := &Peer{policy: policy, reporter: reporter{began: time.Now()}}
	p.State, p.Policy = state, p
	return p
}

// GreetedLocked takes the greeting on any of the session's lanes.
func (p *Peer) GreetedLocked(h *framing.Hello) error {
	if !p.StartedLocked() {
		p.StartLocked(block.GeometryOf(h))
	}
	if block.GeometryOf(h) != p.geometry {
		return fault.Protocol.Errorf("the shape of blocks changed during the transfer")
	}
	return nil
}

// AcceptLocked implements Policy, as do DoneLocked and Handle.
func (p *Peer) AcceptLocked(_ int, run *framing.Symbols) (position int64, wanted bool, err error) {
	p.newest = max(p.newest, run.Block)
	return run.Block, true, nil
}

func (p *Peer) DoneLocked() (bool, error) { return p.policy.DoneLocked() }

func (p *Peer) Handle(ctx context.Context, job *Job) error {
	b, err := job.opener.Open(job.Payload)
	if err == nil {
		err = p.AwaitTurn(ctx, job)
	}
	if err != nil {
		return err
	}
	isFileData := b.Kind == block.Data || b.Kind == block.Patch
	if b.Kind == block.Manifest || b.Kind == block.LastManifest {
		isFileData, err = p.addManifestPart(ctx, job.Position, b)
	} else {
		err = p.policy.HandleBlock(job, b)
	}
	if err != nil {
		return err
	}
	return p.State.Try(func() error {
		p.FinishLocked(job, isFileData)
		return p.policy.FinishedLocked()
	})
}

// addManifestPart reports whether the block completes a manifest that has file data in it.
func (p *Peer) addManifestPart(ctx context.Context, number int64, b block.Block) (hasData bool, err error) {
	if err := p.borrowForPart(ctx, b); err != nil {
		return false, err
	}
	var encoded []byte
	var base *delta.Base
	p.State.Do(func() {
		if encoded, err = p.parts.add(number, b); encoded != nil {
			base, p.base = p.base, nil
		}
	})
	if patch := encoded; base != nil && delta.IsPatch(patch) {
		encoded, err = base.Apply(patch, manifest.MaxBytes, func(size int64) error {
			return p.borrowForList(ctx, listExpansion*(size-max(int64(len(patch)), shortList)))
		})
	}
	if encoded == nil {
		return false, err
	}
	m, err := manifest.Parse(encoded)
	if err == nil {
		err = p.borrowForEntries(ctx, m.Len(), len(encoded))
	}
	if err != nil {
		return false, err
	}
	contents, _ := m.Contents()
	return len(contents) > 0, p.policy.HandleManifest(ctx, m)
}

// SendReportsLocked posts the reports that are due, and returns their lanes. With hasNews,
// the caller has something of its own to send along, so reports are due as after a change.
func (p *Peer) SendReportsLocked(now time.Time, links []*session.Link, hasNews bool) []*session.Lane {
	if hasNews {
		p.version++
		p.callerNews++
	}
	if len(links) > 0 && p.busy+len(p.queue) > 0 {
		links[0].TickBy(now) // a worker is about to finish a block
	}
	p.reporter.window = p.settleMemoryLocked(now)
	milestones := p.callerNews + 2*p.finished + int64(p.busy+len(p.queue))
	return p.reporter.send(now, links, p.assembler, p.version, milestones)
}
