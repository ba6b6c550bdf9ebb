package store

import (
	"cmp"
	"errors"
	"hash/maphash"
	"io/fs"
	"path"
	"slices"
	"strings"
	"time"
	"unicode/utf8"

	"github.com/udmtransfer/udm/internal/files/fserror"
	"github.com/udmtransfer/udm/internal/files/manifest"
	"github.com/udmtransfer/udm/internal/files/naming"
	"github.com/udmtransfer/udm/internal/files/store/disk"
	"github.com/udmtransfer/udm/internal/support/fault"
)

// A prober tries doubtful names in a scratch folder, as only a file system knows what
// it holds. Most transfers have none.
type prober struct {
	*Store
	scratch map[int32]string // by volume, once made; empty if none can be
	proven  map[int32]oddity // by volume
}

func (s *Store) probeNames() error {
	p := prober{s, make(map[int32]string), make(map[int32]oddity)}
	err := p.run()
	for _, scratch := range p.scratch {
		if scratch != "" {
			err = cmp.Or(err, s.cannot("remove", scratch, s.disk.RemoveAll(scratch)))
		}
	}
	return err
}

func (p prober) run() error {
	err := p.eachWanted(func(i int) error {
		volume := p.volumeAround(i)
		both := p.proven[volume].with(oddityOf(p.base(i), p.m.Kind(i)))
		if p.slots[i].inPlace || both == p.proven[volume] {
			return nil
		}
		err := p.probe([]int{i})
		if !p.isOmitted(i) {
			p.proven[volume] = both
		}
		return err
	})
	if err != nil {
		return err
	}
	for _, group := range p.lookalikes() {
		if err := p.probe(slices.DeleteFunc(group, p.isOmitted)); err != nil {
			return err
		}
	}
	return nil
}

func (p prober) volumeAround(i int) int32 {
	if p.m.Parent(i) < 0 {
		return 0
	}
	return p.slots[p.m.Parent(i)].volume
}

// scratchFor returns the scratch folder on the volume of entry i.
func (p prober) scratchFor(i int) (string, error) {
	k := p.volumeAround(i)
	scratch, made := p.scratch[k]
	if made || k > 0 && p.volumes[k].stage == "" {
		return scratch, nil
	}
	folder := p.volumes[k].folder
	scratch = own(p.disk, path.Join(folder, naming.Hidden(p.roots[0], naming.ProbeSuffix)))
	if err := cmp.Or(p.disk.RemoveAll(scratch), p.disk.Mkdir(scratch)); err != nil {
		return "", p.cannot("write in", folder, err)
	}
	p.scratch[k] = scratch
	return scratch, nil
}

// probe makes the entries of group side by side, and removes them again.
func (p prober) probe(group []int) error {
	if len(group) == 0 {
		return nil
	}
	scratch, err := p.scratchFor(group[0])
	if scratch == "" {
		return err
	}
	for k, i := range group {
		switch err = p.makeEmpty(scratch+"/"+p.base(i), p.m.Kind(i)); {
		case err == nil:
		case errors.Is(err, fs.ErrExist) && k > 0:
			err = fault.Refused.Errorf("%q and %q are one name to the receiver's file system, which ignores letter case or the form of accents; rename one of them",
				p.final(group[0]), p.final(i))
		case !disk.RejectsName(err):
			return p.cannot("write in", path.Dir(scratch), err)
		case p.m.Kind(i) == manifest.Symlink:
			err = fault.Refused.Errorf("the receiver cannot hold the symlink %q: %w; --exclude it, or pipe it through tar", p.final(i), fserror.Cause(err))
		default:
			err = p.unholdable(i, fserror.Cause(err).Error())
		}
		if err := p.refuse(i, err); err != nil {
			return err
		}
	}
	for _, i := range slices.DeleteFunc(group, p.isOmitted) {
		if err := p.disk.Remove(scratch + "/" + p.base(i)); err != nil {
			return p.cannot("remove", scratch, err)
		}
	}
	return nil
}

func (s *Store) makeEmpty(name string, kind manifest.Kind) error {
	if kind == manifest.Symlink {
		return s.disk.Symlink("nowhere", name, time.Time{})
	}
	f, err := s.disk.Create(name, 0o600)
	if err != nil {
		return err
	}
	return f.Close()
}

// An oddity is what some file system may refuse in an entry. Most have the zero one.
type oddity struct {
	traits       uint64 // a bit for each control character, each of oddMarks, and the two below
	bytes, runes int    // past the length that all of them take
}

const (
	notUTF8   = 1 << 62
	isSymlink = 1 << 63
)

func oddityOf(name string, kind manifest.Kind) oddity {
	const safeLength = 128
	o := oddity{bytes: max(0, len(name)-safeLength), runes: max(0, utf8.RuneCountInString(name)-safeLength)}
	for _, c := range []byte(name) {
		if c < ' ' {
			o.traits |= 1 << c
		} else if at := strings.IndexByte(oddMarks, c); at >= 0 {
			o.traits |= 1 << (' ' + at)
		}
	}
	if !utf8.ValidString(name) {
		o.traits |= notUTF8
	}
	if kind == manifest.Symlink {
		o.traits |= isSymlink
	}
	return o
}

func (o oddity) with(other oddity) oddity {
	return oddity{o.traits | other.traits, max(o.bytes, other.bytes), max(o.runes, other.runes)}
}

// lookalikes returns the groups of entries in one folder whose names fold to
// the same. It compares hashes, as a false alarm only costs a probe.
func (l layout) lookalikes() (groups [][]int) {
	type key struct {
		hash          uint64
		parent, entry int32
	}
	seed, keys := maphash.MakeSeed(), make([]key, l.m.Len())
	for i := range keys {
		keys[i] = key{maphash.String(seed, naming.Fold(l.base(i))), int32(l.m.Parent(i)), int32(i)}
	}
	order := func(a, b key) int { return cmp.Or(cmp.Compare(a.parent, b.parent), cmp.Compare(a.hash, b.hash)) }
	slices.SortFunc(keys, func(a, b key) int { return cmp.Or(order(a, b), cmp.Compare(a.entry, b.entry)) })
	for start, end := 0, 0; start < len(keys); start = end {
		var group []int
		for ; end < len(keys) && order(keys[start], keys[end]) == 0; end++ {
			group = append(group, int(keys[end].entry))
		}
		if len(group) > 1 {
			groups = append(groups, group)
		}
	}
	return groups
}
