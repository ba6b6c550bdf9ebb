package main

import (
	"crypto/sha256"
	"fmt"
	"io/fs"
)

// checksums is what sha256sum would print for every archive and package in the folder.
// That includes those of earlier runs, so a release may be built a few targets at a time.
func checksums(folder fs.FS) (sums []byte, err error) {
	files, err := read(folder, 0, "udm-*.tar.gz", "udm-*.zip", "udm_*.deb")
	for _, f := range files {
		sums = fmt.Appendf(sums, "%x  %s\n", sha256.Sum256(f.data), f.name)
	}
	return sums, err
}
