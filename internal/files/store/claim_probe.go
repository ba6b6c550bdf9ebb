package store

import (
	"cmp"
	"errors"
	"hash/maphash"
	"io/fs"
	"maps"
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

// A prober tries out unusual names in a scratch folder, because only a file system knows
// which names it can hold. Most transfers have no such names. The scratch folder is named
// after a top-level name, so probing needs the claim.
type prober struct {
	*Store
	scratch map[int32]string   // by volume, once it is made
	proven  map[int32]nameRisk // what each volume has been found to accept
}

func (s *Store) probeNames() error {
	p := prober{s, make(map[int32]string), make(map[int32]nameRisk)}
	err := p.run()
	return cmp.Or(err, s.removeAll(slices.Collect(maps.Values(p.scratch))...))
}

func (p prober) run() error {
	for i := range p.included {
		volume := p.volumeAround(i)
		both := p.proven[volume].with(riskOf(p.base(i), p.m.Kind(i)))
		if p.entries[i].inPlace || both == p.proven[volume] {
			continue
		}
		if err := p.probe([]int{i}); err != nil {
			return err
		}
		if !p.isOmitted(i) {
			p.proven[volume] = both
		}
	}
	for _, group := range p.lookalikes() {
		if !slices.ContainsFunc(group, func(i int) bool { return !p.isUnchanged(i) }) {
			continue
		}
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
	return p.entries[p.m.Parent(i)].volume
}

// scratchFor returns the scratch folder on the volume of entry i, or "" if there can be none.
func (p prober) scratchFor(i int) (string, error) {
	k := p.volumeAround(i)
	scratch, made := p.scratch[k]
	if made || k > 0 && p.volumes[k].partialFolder == "" {
		return scratch, nil
	}
	folder := p.volumes[k].folder
	scratch = nameForUser(p.disk, path.Join(folder, naming.Hidden(p.roots[0], naming.ProbeSuffix)))
	if err := cmp.Or(p.disk.RemoveAll(scratch), p.disk.Mkdir(scratch, 0o700)); err != nil {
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
				p.finalName(group[0]), p.finalName(i))
		case !disk.RejectsName(err):
			return p.cannot("write in", path.Dir(scratch), err)
		case p.m.Kind(i) == manifest.Symlink:
			err = fault.Refused.Errorf("the receiver cannot hold the symlink %q: %w; --exclude it, or pipe it through tar", p.finalName(i), fserror.Cause(err))
		default:
			err = p.unsupportedName(i, fserror.Cause(err).Error())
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

// A nameRisk is what some file system may refuse in an entry. For most entries it is zero.
type nameRisk struct {
	traits       uint64 // a bit for each control character, each of reservedCharacters, and the two below
	bytes, runes int    // past the length that all file systems accept
}

const (
	notUTF8   = 1 << 62
	isSymlink = 1 << 63
)

func riskOf(name string, kind manifest.Kind) nameRisk {
	const safeLength = 128
	o := nameRisk{bytes: max(0, len(name)-safeLength), runes: max(0, utf8.RuneCountInString(name)-safeLength)}
	for _, c := range []byte(name) {
		if c < ' ' {
			o.traits |= 1 << c
		} else if at := strings.IndexByte(reservedCharacters, c); at >= 0 {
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

func (o nameRisk) with(other nameRisk) nameRisk {
	return nameRisk{o.traits | other.traits, max(o.bytes, other.bytes), max(o.runes, other.runes)}
}

// lookalikes returns the groups of entries in one folder whose names some file system takes
// for the same. It compares hashes, because a false alarm only costs a probe.
func (s *survey) lookalikes() (groups [][]int) {
	type key struct {
		hash          uint64
		parent, entry int32
	}
	seed, keys := maphash.MakeSeed(), []key{}
	for i := range s.m.Len() {
		if parent := s.m.Parent(i); parent < 0 || !s.isUnchanged(parent) {
			keys = append(keys, key{maphash.String(seed, naming.Fold(s.base(i))), int32(parent), int32(i)})
		}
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
