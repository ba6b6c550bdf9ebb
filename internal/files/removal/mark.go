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
// this very file, seen through some mount, or one that is being moved the other way. So a
// sender puts a mark beside each file before the receiver can say that it is stored, and a
// receiver counts no copy that has a mark.

// MarkSuffix ends the name of a mark, which is an empty file.
const MarkSuffix = ".udm-moving"

const markDigits = 32

// MarkOf returns the name of the mark for a file, whose name may be of any length.
func MarkOf(name string) string {
	sum := sha256.Sum256([]byte(strings.ToLower(name)))
	return "." + hex.EncodeToString(sum[:markDigits/2]) + MarkSuffix
}

// IsMark reports whether a name is that of a mark.
func IsMark(name string) bool {
	digits, ok := strings.CutSuffix(name, MarkSuffix)
	return ok && len(digits) == 1+markDigits && strings.TrimRight(digits, "0123456789abcdef") == "."
}

// Mark puts the mark beside a file that is yet to be delivered. If that fails, the file must
// not be removed. A full disk is no failure, since removing files is what mends it.
func (r *Remover) Mark(p Place) error {
	err := r.in(p, func(dir *nofollow.Dir, name string) error { return dir.CreateEmpty(MarkOf(name)) })
	if err == nil || errors.Is(err, fs.ErrExist) || isFull(err) {
		return nil
	}
	return explain(p, p, err)
}

// Unmark undoes Mark, as Remove does too. If that fails, the mark waits for Resume.
func (r *Remover) Unmark(p Place) { _ = r.removeMark(p.beside(MarkOf(path.Base(p.Path)))) }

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
