package send

import (
	"context"

	"github.com/udmtransfer/udm/framing"
	"github.com/udmtransfer/udm/internal/answer"
	"github.com/udmtransfer/udm/internal/block"
	"github.com/udmtransfer/udm/internal/delta"
	"github.com/udmtransfer/udm/internal/files/manifest"
)

// encodeList returns the manifest, or a patch that makes it from the one that the receiver remembers.
// Asking the receiver takes a round trip, which would be wasted on a first copy.
func (s *Sender) encodeList(ctx context.Context, m *manifest.Manifest) ([]byte, error) {
	encoded, source := m.Marshal(), m.Header().Source
	if len(encoded) < delta.LeastPatched || source == [16]byte{} || !s.again {
		return encoded, nil
	}
	query := &framing.Query{Source: source, Digest: block.Hash(encoded)}
	s.mu.Do(func() {
		s.answers.query = query
		for _, ls := range s.links {
			for _, b := range ls.lanes {
				b.lane.Post(query)
			}
		}
	})
	var list *answer.List
	err := s.mu.Await(ctx, func() bool {
		list = s.answers.list
		return list != nil || s.inline.greeted && !s.answers.possible
	})
	switch {
	case err != nil || list == nil:
		return encoded, err
	case list.Same:
		return delta.SamePatch(query.Digest), nil
	case len(list.Signature.Hashes) > 0:
		return list.Signature.Patch(encoded, query.Digest), nil
	}
	return encoded, nil
}
