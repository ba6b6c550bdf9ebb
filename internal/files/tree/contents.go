package tree

import (
	"context"
	"io/fs"

	"github.com/udmtransfer/udm/internal/files/fserror"
	"github.com/udmtransfer/udm/internal/support/fault"
)

// contents adds what is in a folder as top-level entries.
func (sc *scanner) contents(ctx context.Context, folder string) error {
	sc.source.within, sc.filter = folder, sc.patterns.For(folder)
	sc.deletion.Operands = []string{folder}
	if info, err := sc.stat(folder); err != nil {
		return unreadable(folder, err)
	} else if !info.IsDir() {
		return fault.Usage.Errorf("--contents takes a folder, and %q is %s; leave out --contents", folder, fserror.Describe(info.Mode()))
	}
	l, err := sc.look("", child{kind: fs.ModeDir})
	if err != nil {
		return err
	}
	if err := sc.visitChildren(ctx, "", l); err != nil || sc.entries.Len()+len(sc.source.omissions) > 0 {
		return err
	}
	return fault.Storage.Errorf("%q has nothing to send; check that its disk is mounted and what --exclude matches", folder)
}
