package mirror

import (
	"context"
	"encoding/binary"
	"slices"
	"time"

	"github.com/udmtransfer/udm/internal/block"
	"github.com/udmtransfer/udm/internal/files/manifest"
	"github.com/udmtransfer/udm/internal/receive"
	"github.com/udmtransfer/udm/internal/support/fault"
)

// ballotLength is the length of a ballot with the list of files and so many extents.
func ballotLength(extents int64) int { return 1 + int(extents) }

// HandleManifest implements receive.PeerPolicy, as do the other exported methods in this
// file. The manifest begins the mirror's ballot.
func (r *role) HandleManifest(_ context.Context, files *manifest.Manifest) error {
	if files.Size() < 0 {
		return fault.Protocol.Errorf("a mirror offers a stream")
	}
	layout, err := block.NewLayout(files.Size())
	if err != nil {
		return err
	}
	r.layout = &layout
	r.vote([]block.Digest{listDigest(files)}, files)
	return nil
}

// HandleBlock adds the digests of further extents to the ballot.
func (r *role) HandleBlock(_ *receive.Job, b block.Block) error {
	if r.layout == nil || b.Kind != block.Digests {
		return fault.Protocol.Errorf("a mirror sent a block out of turn")
	}
	if b.Extent.Start != r.digests*block.HashSize || len(b.Content)%block.HashSize != 0 || b.Extent.End > r.layout.Extents()*block.HashSize {
		return fault.Protocol.Errorf("a mirror's digests do not fit its files")
	}
	var digests []block.Digest
	for digest := range slices.Chunk(b.Content, block.HashSize) {
		digests = append(digests, block.Digest(digest))
	}
	r.digests += int64(len(digests))
	r.vote(digests, nil)
	return nil
}

func (*role) FinishedLocked() error { return nil }

// DoneLocked keeps the session's work going for as long as the mirror is of use.
func (r *role) DoneLocked() (bool, error) {
	if !r.mirror.doneLocked() {
		return false, nil
	}
	return true, r.mirror.outcomeLocked()
}

// vote adds to the mirror's ballot. With a manifest it begins a new ballot, since the files
// may have changed between two sessions.
func (r *role) vote(digests []block.Digest, files *manifest.Manifest) {
	m, f := r.mirror, r.fetch
	f.state.Lock()
	defer f.state.Unlock()
	if m.doneLocked() {
		return
	}
	if files != nil {
		r.voting, m.manifest = true, files
		f.election.Begin(m.index, r.voter)
	}
	m.votedAt = time.Now()
	f.election.Add(m.index, digests...)
	f.countVotesLocked()
}

// listDigest covers what mirrors must agree on in their manifests, which is all but times,
// modes and hard links.
func listDigest(m *manifest.Manifest) block.Digest {
	hash := block.NewHasher()
	var encoded []byte
	for _, e := range m.All() {
		if encoded = appendEntry(encoded, e); len(encoded) > 64<<10 {
			hash.Add(encoded)
			encoded = encoded[:0]
		}
	}
	hash.Add(encoded)
	return hash.Sum()
}

// appendEntry relies on paths and targets having no NUL.
func appendEntry(b []byte, e manifest.Entry) []byte {
	b = binary.AppendVarint(append(b, byte(e.Kind)), e.Size)
	return append(append(append(append(b, e.Path...), 0), e.Target...), 0)
}
