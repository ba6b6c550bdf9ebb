package removal

import (
	"errors"
	"io/fs"
	"path"
	"strconv"
	"strings"
	"time"

	"github.com/udmtransfer/udm/internal/files/filechange"
	"github.com/udmtransfer/udm/internal/files/manifest"
	"github.com/udmtransfer/udm/internal/files/naming"
	"github.com/udmtransfer/udm/internal/files/nofollow"
)

const hiddenSuffix = ".udm-sent"

// A hiddenName holds all that a later run needs to finish a removal. It is written as
// .NAME.SINCE-SIZE-SUM.udm-sent, with the numbers in base 36.
type hiddenName struct {
	original string
	since    time.Time      // from which the file is known not to have changed
	size     int64          // of the version that was delivered
	sum      filechange.Sum // likewise
}

func (h hiddenName) String() string {
	var numbers []string
	for _, n := range []uint64{uint64(h.since.UnixNano()), uint64(h.size), uint64(h.sum)} {
		numbers = append(numbers, strconv.FormatUint(n, 36))
	}
	return "." + h.original + "." + strings.Join(numbers, "-") + hiddenSuffix
}

func parseHidden(name string) (h hiddenName, ok bool) {
	rest, ok := strings.CutSuffix(name, hiddenSuffix)
	dot := strings.LastIndexByte(rest, '.')
	if !ok || dot < 1 {
		return h, false
	}
	var numbers [3]uint64
	for i, text := range strings.SplitN(rest[dot+1:], "-", len(numbers)) {
		numbers[i], _ = strconv.ParseUint(text, 36, 64) // a flaw shows in the comparison below
	}
	h = hiddenName{rest[1:dot], time.Unix(0, int64(numbers[0])), int64(numbers[1]), filechange.Sum(numbers[2])}
	return h, manifest.IsName(h.original) && h.String() == name
}

// IsHidden reports whether a name is that of a file whose removal has begun, or of a mark.
func IsHidden(name string) bool {
	_, isFile := parseHidden(name)
	_, isMark := naming.ParseMark(name)
	return isFile || isMark
}

// hide renames the original to this name, and returns the name. If that fails, the name may be
// too long, which systems report in many ways. So hide tries again with the middle of the
// original left out, which makes the hidden name no longer than the original.
func (h hiddenName) hide(dir *nofollow.Dir) (name string, err error) {
	original := h.original
	err = dir.Rename(original, h.String())
	if half := len(original) - len(h.String())/2 - 1; half > 0 && err != nil {
		h.original = strings.ToValidUTF8(original[:half]+"~"+original[len(original)-half:], "")
		err = dir.Rename(original, h.String())
	}
	return h.String(), err
}

// restoreName gives a hidden file its name back, or the next free number if that is taken by
// now. It returns where the file is afterwards.
func (r *Remover) restoreName(hidden Place, original string) (at Place, err error) {
	at = hidden
	err = r.withDir(hidden, func(dir *nofollow.Dir, name string) error {
		for number, to := 2, original; ; number++ {
			err := dir.RenameExclusive(name, to)
			if err == nil {
				at = hidden.beside(to)
			}
			if !errors.Is(err, fs.ErrExist) {
				return err
			}
			to = naming.SeriesOf(original).Name(number)
		}
	})
	return at, err
}

func (p Place) beside(name string) Place { return Place{p.Top, path.Join(path.Dir(p.Path), name)} }
