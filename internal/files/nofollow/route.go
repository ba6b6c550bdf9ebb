package nofollow

import (
	"io/fs"
	"os"
	"path/filepath"

	"github.com/udmtransfer/udm/internal/files/osfile"
)

// LinksOnTheWay describes the symlinks that the system follows to reach a path, the path's last name included.
func LinksOnTheWay(path string) (links []fs.FileInfo) {
	const most = 64 // more than any system follows
	for paths := []string{path}; len(paths) > 0; paths = paths[1:] {
		for at := filepath.Clean(paths[0]); at != filepath.Dir(at) && len(links) < most; at = filepath.Dir(at) {
			info, err := osfile.Lstat(at)
			if err != nil || info.Mode()&fs.ModeSymlink == 0 {
				continue
			}
			target, _ := os.Readlink(at) // If it has just gone, it leads nowhere.
			if folder, _ := filepath.EvalSymlinks(filepath.Dir(at)); !filepath.IsAbs(target) {
				target = filepath.Join(folder, target)
			}
			links, paths = append(links, info), append(paths, target)
		}
	}
	return links
}
