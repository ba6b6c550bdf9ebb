package disk

import (
	"io/fs"
	"os"
	"path"

	"github.com/udmtransfer/udm/internal/files/osfile"
)

// maxVolumes bounds the mounts that are kept open, to be synced as a whole.
const maxVolumes = 32

// IsMount reports whether something is mounted or followed at name, which lies in the folder
// that parent describes. Only Linux 5.8 and later tell of bind mounts and of mounted files.
func (d *Folder) IsMount(name string, info, parent fs.FileInfo) bool {
	_, isLink := d.followed[name]
	return isLink || info.IsDir() && osfile.InodeOf(info).Device != osfile.InodeOf(parent).Device || d.IsKnownMount(name)
}

// IsKnownMount is IsMount as far as the system tells without asking the mount, which may hang.
func (d *Folder) IsKnownMount(name string) bool {
	dir, err := d.to.open(d, path.Dir(name))
	return err == nil && isMountRoot(dir, path.Base(name))
}

// AddVolume makes each Batch cover the file system of a folder too.
func (d *Folder) AddVolume(name string) {
	if len(d.volumes) < maxVolumes {
		if dir, err := (*os.Root).Open(d.resolve(name)); err == nil {
			d.volumes = append(d.volumes, dir)
			return
		}
	}
	d.byFile = true
}

// Space is what a file system has left for this process.
type Space struct {
	// Bytes and Files are -1 if the file system does not tell.
	Bytes, Files int64
	// Exact says that the file system neither compresses nor shares data, so that no more will fit.
	Exact bool
}

var unknownSpace = Space{Bytes: -1, Files: -1}

// Space returns the free space of the file system that holds a folder.
func (d *Folder) Space(name string) Space {
	space := unknownSpace
	_ = d.watchdog.Call(d.local(name), func() error {
		space = spaceOf(d.local(name))
		return nil
	})
	return space
}
