package removal

import (
	"crypto/sha256"
	"encoding/hex"
	"errors"
	"io/fs"
	"path"
	"strings"

	"github.com/udmtransfer/udm/internal/files/nofollow"
)

// A receiver that has a file with the same name may count that as its copy. But it could be
// this very file, seen through some mount, or one that is being moved the other way. So the
// sender puts a mark beside such a file, and the receiver counts no copy that has one. Each
// sender marks before its receiver looks, so of two opposite moves at most one goes on.

// MarkSuffix ends the name of a mark, which is an empty file.
const MarkSuffix = ".udm-moving"

const markDigits = 32

// MarkOf returns the name of the mark for a file, whose name may be of any length.
func MarkOf(name string) string {
	sum := sha256.Sum256([]byte(strings.ToLower(name)))
	return "." + hex.EncodeToString(sum[:markDigits/2]) + MarkSuffix
}

func isMark(name string) bool {
	digits, ok := strings.CutSuffix(name, MarkSuffix)
	return ok && len(digits) == 1+markDigits && strings.TrimRight(digits, "0123456789abcdef") == "."
}

// Mark puts the mark beside a file that is yet to be delivered, and returns the file for
// Remove or Unmark. A file that cannot be marked must not be removed.
func (r *Remover) Mark(f File) (File, error) {
	err := r.in(f.Place, func(dir *nofollow.Dir, name string) error { return dir.CreateEmpty(MarkOf(name)) })
	if f.marked = err == nil || errors.Is(err, fs.ErrExist); !f.marked {
		return f, explain(f.Place, f.Place, err)
	}
	return f, nil
}

// Unmark undoes Mark. If that fails, the mark waits for Resume.
func (r *Remover) Unmark(f File) {
	if f.marked {
		_ = r.removeMark(f.beside(MarkOf(path.Base(f.Path))))
	}
}

func (r *Remover) removeMark(mark Place) error {
	return r.in(mark, func(dir *nofollow.Dir, name string) error {
		info, err := dir.Lstat(name)
		switch {
		case err != nil:
			return err
		case info.Size() > 0 || !info.Mode().IsRegular(): // it is somebody's data
			return fs.ErrExist
		}
		return dir.Remove(name)
	})
}
