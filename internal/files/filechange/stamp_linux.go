package filechange

import (
	"io/fs"
	"syscall"

	"github.com/udmtransfer/udm/internal/files/osfile"
)

func identity(info fs.FileInfo) (changed int64, inode uint64) {
	if st, ok := info.Sys().(*syscall.Stat_t); ok {
		return osfile.ChangeTime(info).UnixNano(), st.Ino
	}
	return 0, 0
}
