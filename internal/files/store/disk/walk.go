package disk

import (
	"cmp"
	"errors"
	"io"
	"io/fs"
	"path"
	"syscall"
)

// List describes to visit what a folder holds, in no order. It follows no symlink in the folder.
func (d *Folder) List(folder string, visit func(name string, info fs.FileInfo)) error {
	const batch = 1024
	var dir *File
	err := d.watchdog.Call(d.local(folder), func() (err error) {
		dir, err = d.OpenFolder(folder)
		return err
	})
	if err != nil {
		return err
	}
	defer func() { _ = dir.Close() }()
	for err == nil {
		var infos []fs.FileInfo
		err = d.watchdog.Call(d.local(folder), func() (err error) {
			infos, err = dir.file.Readdir(batch)
			return cmp.Or(err, d.watchdog.Progress())
		})
		for _, info := range infos {
			visit(path.Join(folder, info.Name()), info)
		}
	}
	if err == io.EOF {
		return nil
	}
	return err
}

// Walk is List for all that lies in the Folder, at any depth. It passes over folders that go
// away meanwhile, and those of other users that it may not read, such as lost+found.
func (d *Folder) Walk(visit func(name string, info fs.FileInfo)) error {
	for pending := []string{"."}; len(pending) > 0; {
		folder := pending[len(pending)-1]
		pending = pending[:len(pending)-1]
		err := d.List(folder, func(name string, info fs.FileInfo) {
			if visit(name, info); info.IsDir() {
				pending = append(pending, name)
			}
		})
		if err == nil || errors.Is(err, fs.ErrNotExist) || errors.Is(err, syscall.ENOTDIR) {
			continue
		}
		if info, _ := d.Lstat(folder); info == nil || d.IsOwn(info) || !errors.Is(err, fs.ErrPermission) {
			return err
		}
	}
	return nil
}
