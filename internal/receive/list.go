package receive

import (
	"context"
	"crypto/rand"

	"github.com/udmtransfer/udm/framing"
	"github.com/udmtransfer/udm/internal/answer"
	"github.com/udmtransfer/udm/internal/block"
	"github.com/udmtransfer/udm/internal/delta"
	"github.com/udmtransfer/udm/internal/files/cache"
	"github.com/udmtransfer/udm/internal/files/manifest"
)

// A long list of files mostly equals the one of the last transfer. So the receiver remembers it, and
// the sender asks what it has, and then sends only a patch.

// answerQuery waits for the sender's question, and answers it. It returns once that is done, or once
// ctx has ended.
func (r *Receiver) answerQuery(ctx context.Context) {
	var query *framing.Query
	if r.state.Await(ctx, func() bool { query = r.query; return query != nil }) != nil {
		return
	}
	file := r.listFile(query.Source)
	if r.peer.borrowForList(ctx, file.Size()) != nil {
		return
	}
	list := file.Load()
	base, a := delta.WholeBase(list), &answer.List{Same: list != nil && block.Hash(list) == query.Digest}
	if !a.Same {
		base, a.Signature = delta.Sign(list, newSalt())
	}
	r.state.Do(func() {
		r.peer.base, r.listIsSame = &base, a.Same
		r.tellLocked(a)
	})
}

// rememberList keeps a manifest for the next query.
func (r *Receiver) rememberList(m *manifest.Manifest) {
	switch file := r.listFile(m.Header().Source); {
	case r.terms.DryRun || m.EncodedLen() < delta.LeastPatched:
	case r.listIsSame:
		file.Touch()
	default:
		file.Save(m.Marshal())
	}
}

func (r *Receiver) listFile(source [16]byte) cache.File {
	if r.options.Remembered == nil {
		return ""
	}
	return r.options.Remembered("list", source)
}

func newSalt() (salt [16]byte) {
	_, _ = rand.Read(salt[:]) // It never fails.
	return salt
}
