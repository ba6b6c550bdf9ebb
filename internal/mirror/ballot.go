package mirror

import (
	"context"
	"encoding/binary"
	"slices"
	"time"

	"github.com/udmtransfer/udm/codec"
	"github.com/udmtransfer/udm/internal/block"
	"github.com/udmtransfer/udm/internal/files/manifest"
	"github.com/udmtransfer/udm/internal/receive"
	"github.com/udmtransfer/udm/internal/receive/assembler"
	"github.com/udmtransfer/udm/internal/support/fault"
)

// ballotLength is that of a ballot with the list of files and so many extents.
func ballotLength(extents int64) int { return 1 + int(extents) }

// A ballotReader takes a mirror's own blocks in order. It belongs to the session's Work.
type ballotReader struct {
	feed    *feed
	decoder codec.Decoder
	opener  *block.Opener
	parts   receive.ManifestParts
	layout  *block.Layout // nil until the manifest is whole
	stated  int64         // digests so far
}

// readBallot is the session.Work of a feed. It lasts as long as the mirror is of use.
func (d *feed) readBallot(ctx context.Context) error {
	f, reader := d.fetch, ballotReader{feed: d}
	for number := int64(0); ; number++ {
		var whole *assembler.Block
		var outcome error
		if err := f.mu.Await(ctx, func() bool {
			if d.mirror.done() {
				outcome = d.mirror.farewell()
				return true
			}
			whole = d.whole[number]
			return whole != nil
		}); err != nil {
			return err
		}
		if whole == nil {
			return outcome
		}
		if err := reader.take(whole); err != nil {
			return err
		}
		f.mu.Do(func() {
			f.ledger.SymbolsNeeded += int64(whole.K)
			delete(d.whole, number)
			d.assembler.Finish(number)
			d.version++
		})
	}
}

func (r *ballotReader) take(whole *assembler.Block) error {
	if r.opener == nil {
		r.opener = block.NewOpener(r.feed.geometry)
	}
	payload, err := whole.Decode(&r.decoder)
	if err != nil {
		return fault.Protocol.Wrap(err)
	}
	switch b, err := r.opener.Open(payload); {
	case err != nil:
		return err
	case r.layout == nil && (b.Kind == block.Manifest || b.Kind == block.LastManifest):
		return r.takeManifest(whole.Number, b)
	case r.layout != nil && b.Kind == block.Digests:
		return r.takeDigests(b)
	}
	return fault.Protocol.Errorf("a mirror sent a block out of turn")
}

func (r *ballotReader) takeManifest(number int64, b block.Block) error {
	encoded, err := r.parts.Add(number, b)
	if encoded == nil {
		return err
	}
	files, err := manifest.Parse(encoded)
	if err != nil {
		return err
	}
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

func (r *ballotReader) takeDigests(b block.Block) error {
	if b.Extent.Start != r.stated*block.HashSize || len(b.Content)%block.HashSize != 0 || b.Extent.End > r.layout.Extents()*block.HashSize {
		return fault.Protocol.Errorf("a mirror's digests do not fit its files")
	}
	var digests []block.Digest
	for digest := range slices.Chunk(b.Content, block.HashSize) {
		digests = append(digests, block.Digest(digest))
	}
	r.stated += int64(len(digests))
	r.vote(digests, nil)
	return nil
}

// vote adds to the mirror's ballot. With a manifest it begins a new one, since the files
// may have changed between two sessions.
func (r *ballotReader) vote(digests []block.Digest, files *manifest.Manifest) {
	d, m, f := r.feed, r.feed.mirror, r.feed.fetch
	f.mu.Lock()
	defer f.mu.Unlock()
	if m.done() {
		return
	}
	if files != nil {
		d.voting, m.manifest = true, files
		f.election.Begin(m.index, d.voter)
	}
	m.votedAt = time.Now()
	f.election.Add(m.index, digests...)
	f.count()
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
