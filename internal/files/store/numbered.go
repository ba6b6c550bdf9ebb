package store

import (
	"bytes"
	"cmp"
	"errors"
	"fmt"
	"io/fs"
	"os"
	"path"
	"slices"
	"strings"

	"github.com/udmtransfer/udm/internal/files/manifest"
	"github.com/udmtransfer/udm/internal/files/naming"
	"github.com/udmtransfer/udm/internal/files/store/disk"
)

// Under KeepBoth, an entry whose name is taken by other contents gets a numbered name. Its
// partial file and its journal keep to the plain name, and the number is chosen last. A
// sender may offer a file again because it never heard of success, so the numbered files
// are compared with it first.

// location returns the name that holds entry i, or whose contents are compared with it.
func (s *Store) location(i int) string {
	if name, ok := s.numbered[i]; ok {
		return name
	}
	return s.final(i)
}

// numberedNames returns the numbered forms of the final name of entry i that exist.
func (s *Store) numberedNames(i int) (names []string, err error) {
	folder, series := path.Dir(s.final(i)), naming.SeriesOf(s.base(i))
	listing, listed := s.listings[folder]
	if !listed {
		if listing, err = s.disk.Names(folder); err != nil {
			return nil, err
		}
		slices.Sort(listing)
		s.listings[folder] = listing
	}
	at, _ := slices.BinarySearch(listing, series.Prefix)
	for ; at < len(listing) && strings.HasPrefix(listing[at], series.Prefix); at++ {
		if series.Has(listing[at]) {
			names = append(names, path.Join(folder, listing[at]))
		}
	}
	return names, nil
}

// chooseLikeliest takes what has the final name of file i. If a numbered file has the
// sender's size and time instead, it is compared with that, so that nothing need be sent.
func (s *Store) chooseLikeliest(i int, info fs.FileInfo) (fs.FileInfo, error) {
	e := s.m.Entry(i)
	likely := func(info fs.FileInfo) bool {
		return info != nil && info.Mode().IsRegular() && info.Size() == e.Size && info.ModTime().Equal(e.ModTime)
	}
	if likely(info) {
		return info, nil
	}
	names, err := s.numberedNames(i)
	for _, name := range names {
		if other, _ := s.disk.Lstat(name); likely(other) && !s.isSendersOwn(i, name, other) {
			s.numbered[i] = name
			return other, nil
		}
	}
	return info, s.cannot("look beside", s.final(i), err)
}

// moveToNumbered takes the file or symlink at from, which has found the final name of
// entry i taken. It gives it the next free number, unless its contents are there already.
func (s *Store) moveToNumbered(i int, from string) error {
	names, err := s.numberedNames(i)
	if err != nil {
		return err
	}
	for _, name := range append(names, s.final(i)) {
		if s.holdsDurableCopy(i, name, from) {
			s.numbered[i] = name
			return s.disk.Remove(from)
		}
	}
	slices.Sort(names)
	folder, series := path.Dir(s.final(i)), naming.SeriesOf(s.base(i))
	for number := 2; ; number++ {
		name := path.Join(folder, series.Name(number))
		_, taken := slices.BinarySearch(names, name)
		if _, wanted := s.find(name); taken || wanted {
			continue
		}
		switch err := s.disk.Rename(from, name); {
		case err == nil:
			s.numbered[i] = name
			s.warn(fmt.Sprintf("%q exists with other contents, so the new one is stored as %q", s.show(s.final(i)), s.show(name)))
			return nil
		case !errors.Is(err, fs.ErrExist):
			return err
		}
	}
}

// holdsDurableCopy reports whether name can stand for entry i, which lies at from. Any
// doubt means no, which costs only a further copy.
func (s *Store) holdsDurableCopy(i int, name, from string) bool {
	theirs, _ := s.disk.Lstat(name)
	ours, _ := s.disk.Lstat(from)
	switch {
	case theirs == nil || ours == nil || theirs.Size() != ours.Size(), s.isSendersOwn(i, name, theirs), s.custody && s.isMarked(name):
		return false
	case s.m.Kind(i) == manifest.Symlink:
		return s.linksTo(name, s.m.Entry(i).Target)
	}
	a, err := s.disk.OpenFile(from, os.O_RDONLY)
	if err != nil {
		return false
	}
	defer func() { _ = a.Close() }()
	b, err := s.disk.OpenFile(name, syncAccess())
	if err != nil {
		return false
	}
	defer func() { _ = b.Close() }()
	return s.sameBytes(a, b, ours.Size()) && b.Sync() == nil
}

// sameBytes starts with one page, because most files that differ do so at once.
func (s *Store) sameBytes(a, b *disk.File, size int64) bool {
	const largestRead = 1 << 20
	var x, y []byte
	for at, n := int64(0), int64(disk.PageSize); at < size; at, n = at+n, min(2*n, largestRead) {
		x, y = slices.Grow(x[:0], int(n))[:min(n, size-at)], slices.Grow(y[:0], int(n))[:min(n, size-at)]
		_, errA := a.ReadAt(x, at)
		_, errB := b.ReadAt(y, at)
		if cmp.Or(errA, errB, s.watch.Progress()) != nil || !bytes.Equal(x, y) {
			return false
		}
	}
	return true
}
