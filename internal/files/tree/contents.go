package tree

import (
	"context"
	"io/fs"

	"github.com/udmtransfer/udm/internal/support/fault"
)

// contents adds what is in a folder as top-level entries.
func (sc *scanner) contents(ctx context.Context, folder string) error {
	sc.source.within, sc.filter = folder, sc.patterns.For(folder)
	children, err := sc.look("", fs.ModeDir)
	if err != nil {
		return err
	}
	sc.entries, sc.source.stamps = nil, nil // The folder itself is not sent.
	if err := sc.visitChildren(ctx, "", children); err != nil || len(sc.entries)+len(sc.source.omissions) > 0 {
		return err
	}
	return fault.Storage.Errorf("%q has nothing to send", folder)
}
