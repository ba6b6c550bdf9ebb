package receive

import (
	"cmp"
	"context"
	"errors"
	"io/fs"
	"os"
	"path/filepath"

	"github.com/udmtransfer/udm/internal/files/fserror"
	"github.com/udmtransfer/udm/internal/files/manifest"
	"github.com/udmtransfer/udm/internal/files/store"
	"github.com/udmtransfer/udm/internal/senders"
	"github.com/udmtransfer/udm/internal/support/fault"
)

// filesFor returns where, and on what terms, a sender may store these top-level names. A sender in
// the senders file has a folder of its own. The holders of the listener's own key write beside those
// folders, and never in them.
func (d *Destination) filesFor(sender senders.Sender, names []string) (store.Options, error) {
	files := d.Files
	if sender.Name == "" {
		return files, d.checkNotListed(names)
	}
	if sender.Overwrite || sender.KeepBoth {
		files.Overwrite, files.KeepBoth = sender.Overwrite, sender.KeepBoth
	}
	files.Path, files.IsFolder, files.Quota = filepath.Join(d.Files.Path, sender.Name), true, sender.Quota
	// Whoever could write in the receiving folder before the sender was listed may have left a link there.
	if info, err := os.Lstat(files.Path); err == nil && !info.IsDir() {
		return files, fault.Storage.Errorf("%q is %s, and must be the folder of that sender; move it away, and use a mount to put the folder on another disk",
			files.Path, fserror.Describe(info.Mode()))
	}
	return files, makeFolder(d.Files.Path)
}

// SenderFolders returns those of the listed senders' folders that exist, and the receiving folder.
// It returns nil if there is no senders file.
func (d *Destination) SenderFolders() (folders []string) {
	if d.Senders == nil {
		return nil
	}
	for _, sender := range d.Senders.Current().All() {
		folder := filepath.Join(d.Files.Path, sender.Name)
		if info, err := os.Lstat(folder); err == nil && info.IsDir() {
			folders = append(folders, folder)
		}
	}
	return append(folders, d.Files.Path)
}

func (d *Destination) checkNotListed(names []string) error {
	if d.Senders == nil {
		return nil
	}
	for _, name := range names {
		if _, listed := d.Senders.Current().Named(name); listed {
			return fault.Refused.Errorf("%q is the folder of a sender with a key of its own; use that key, or send under another --name", name)
		}
	}
	return nil
}

// besideSenders is the Sink of a holder of the listener's own key. It checks the names once more
// before it commits, because a sender may have been listed under one of them meanwhile.
type besideSenders struct {
	Sink
	destination *Destination
	manifest    *manifest.Manifest
}

func (s besideSenders) Commit(ctx context.Context, size int64) error {
	if err := s.destination.checkNotListed(s.manifest.Roots()); err != nil {
		return err
	}
	return s.Sink.Commit(ctx, size)
}

// makeFolder makes the receiving folder if it is missing. The store makes only the sender's.
func makeFolder(path string) error {
	err := os.Mkdir(path, 0o777)
	if err == nil {
		if parent, err := os.Open(filepath.Dir(filepath.Clean(path))); err == nil {
			_ = cmp.Or(parent.Sync(), parent.Close()) // Not every system can sync a folder.
		}
	}
	if _, statErr := os.Stat(path); statErr == nil || errors.Is(err, fs.ErrExist) {
		return nil
	}
	return fault.Storage.Errorf("cannot create --out %q: %w; %s", path, fserror.Cause(err), fserror.Advice(err, "check the path and its permissions"))
}
